"""Where a network's nodes go, so that distances on the page follow those along its edges."""

import numpy as np

from mcap._support import Array, need

ROUNDS = 150
MARGIN = np.array([1.4, 0.8])  # Between components, in edges; wider for the names.


def _stress_layout(steps: Array) -> Array:
    """Stress majorisation (Gansner, Koren and North 2004) from classical scaling, lying flat."""
    n = len(steps)
    centring = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-centring @ steps**2 @ centring / 2)
    places = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0))
    # Nodes with the same neighbours start together, and would stay so.
    places += np.random.default_rng(0).normal(0, 0.05, places.shape)
    weights = (1 - np.eye(n)) / np.maximum(steps, 1) ** 2
    inverse = np.linalg.pinv(np.diag(weights.sum(1)) - weights, hermitian=True)
    for _ in range(ROUNDS):
        pulls = weights * steps / np.linalg.norm(places[:, None] - places, axis=2).clip(1e-9)
        places = inverse @ (pulls.sum(1)[:, None] * places - pulls @ places)
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T
    return np.asarray(places - places.min(0))


def layout(i: Array, j: Array) -> dict[int, Array]:
    """The places of these edges' features. Components stand in rows, the largest first."""
    nodes, ends = np.unique(np.r_[i, j], return_inverse=True)
    graph, linked = need("scipy.sparse.csgraph"), np.zeros((len(nodes), len(nodes)))
    linked[ends[: len(i)], ends[len(i) :]] = 1
    steps = graph.shortest_path(linked, directed=False)
    count, component = graph.connected_components(linked, directed=False)
    groups = sorted((np.flatnonzero(component == c) for c in range(count)), key=len, reverse=True)
    parts = [_stress_layout(steps[np.ix_(own, own)]) for own in groups]
    sizes = np.array([part.max(0) + MARGIN for part in parts])
    width = max(sizes[:, 0].max(), 1.25 * np.sqrt(sizes.prod(1).sum()))
    out: dict[int, Array] = {}
    x, y, height = 0.0, 0.0, 0.0
    for own, part, size in zip(groups, parts, sizes, strict=True):
        if x + size[0] > width:
            x, y, height = 0, y + height, 0
        out |= dict(zip(nodes[own].tolist(), (part + np.array([x, y])) * [1, -1], strict=True))
        x, height = x + size[0], max(height, size[1])
    return out
