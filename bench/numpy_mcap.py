"""mcap's default search in NumPy and SciPy: the pure-Python baseline.

It follows docs/method.md for a dense matrix of up to a few thousand rows. It gives the best
partition alone: no further levels, no p-values, and so never the answer of one cluster.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special, stats
from scipy.cluster.hierarchy import cut_tree, ward
from scipy.spatial.distance import cdist

Scores = NDArray[np.floating]
Labels = NDArray[np.integer]

DOF = 4
LADDER = [*range(2, 11), 12, 14, 17, 20, 24, 29, 35, 42]


class Solution(NamedTuple):
    score: float
    agreement: float
    supported_entropy: float
    ensemble: str
    labels: Labels


def principal_scores(X: Scores) -> tuple[Scores, Scores]:
    """Under the standard scaling, and under the variable one."""
    centred, variances = X - X.mean(0), X.var(0)
    top = np.argsort(variances)[-max(X.shape[1] // 10, 50) :]

    def scores(block: Scores) -> Scores:
        n, p = block.shape
        if p >= 20:
            block = block - block.mean(1)[:, None]
        first = n - min(50, n - 1, p - 1)
        squares, axes = linalg.eigh(block @ block.T, subset_by_index=(first, n - 1))
        return np.asarray(axes * np.sqrt(np.maximum(squares, 1e-12)))[:, ::-1]

    return scores(centred / np.sqrt(variances + variances.mean() / 10)), scores(centred[:, top])


def directions(Z: Scores) -> Scores:
    return np.asarray(Z / np.maximum(np.sqrt(np.square(Z).sum(1)), 1e-12)[:, None])


def indicators(labels: Labels) -> Scores:
    """A column for each label that is used."""
    return np.equal.outer(labels, np.unique(labels)).astype(float)


def means_of(Z: Scores, labels: Labels) -> Scores:
    hot = indicators(labels)
    return np.asarray((hot / hot.sum(0)).T @ Z)


def ward_cuts(Z: Scores, ks: Sequence[int]) -> Labels:
    return np.asarray(cut_tree(ward(Z), n_clusters=ks).T)


def two_lloyd_steps(Z: Scores, rows: Labels, start: Labels) -> Labels:
    moved = cdist(Z[rows], means_of(Z[rows], start), "sqeuclidean").argmin(1)
    return np.asarray(cdist(Z, means_of(Z[rows], moved), "sqeuclidean").argmin(1))


def t_mixture(Z: Scores, rows: Labels, start: Labels, steps: int, sphere: float | None) -> Labels:
    """EM on `rows`. One covariance shrunk by `sphere`; or with None, one for each cluster."""
    q, shares = Z.shape[1], indicators(start).T
    weights, before = shares, np.inf
    for _ in range(steps):
        sizes, totals = shares.sum(1) + 1e-9, weights.sum(1) + 1e-9
        gaps = Z - (weights @ Z[rows] / totals[:, None])[:, None]
        fitted = gaps[:, rows]
        scatters = (fitted * weights[..., None]).swapaxes(1, 2) @ fitted
        if sphere is None:
            scatters *= (sizes / totals)[:, None, None]
            prior = 0.3 * q
            scales = (scatters + prior * scatters.sum(0) / len(rows)) / (sizes + prior)[
                :, None, None
            ]
            scales += 1e-5 * np.diag(Z.var(0))
        else:
            pooled = scatters.sum(0, keepdims=True) / totals.sum()
            scales = (1 - sphere) * pooled + (sphere * pooled[0].trace() / q + 1e-9) * np.eye(q)
        distances = ((gaps @ np.linalg.inv(scales)) * gaps).sum(2)
        if sphere is None:  # Each row is left out of its own cluster's estimates.
            own = weights / totals[:, None]
            kept = (sizes * (1 + prior / len(rows)) / (sizes + prior))[:, None]
            distances[:, rows] /= np.maximum(1 - own * (1 + kept * distances[:, rows]), 0.05)
        heights = np.log(sizes) - np.linalg.slogdet(scales)[1] / 2
        logs = heights[:, None] - (DOF + q) / 2 * np.log1p(distances / DOF)
        shares = special.softmax(logs[:, rows], 0)
        weights = shares * (DOF + q) / (DOF + distances[:, rows])
        now = special.logsumexp(logs[:, rows], 0).mean()
        if abs(now - before) < 0.005:
            break
        before = now
    return np.asarray(logs.argmax(0))


def two_sided_components(white: Scores) -> Scores:
    """Up to four of FastICA's components, which are unlike each other."""
    centred = white - white.mean(0)
    axes: Scores = np.identity(white.shape[1])
    for _ in range(12):
        along = centred @ axes.T
        inner = (np.abs(along) < 0.5).sum(0)[:, None]
        axes = directions(np.clip(along, -0.5, 0.5).T @ centred - 0.6 * inner * axes)
    axes = axes[np.argsort(np.abs(centred @ axes.T).sum(0))[::-1]]
    chosen = axes[:1]
    for axis in axes:
        if len(chosen) < 4 and np.abs(chosen @ axis).max() <= 0.5:
            chosen = np.vstack([chosen, axis])
    return np.asarray(centred @ chosen.T)


def views(scalings: Sequence[Scores], ensemble: str) -> list[Scores]:
    standard, n = scalings[0], len(scalings[0])
    if ensemble == "means":
        return [Z[:, : min(q, max(2, n // 2))] for Z in scalings for q in (6, 12, 25, 50)]
    if ensemble == "covariances":
        return [standard[:, : min(q, n // 5)] for q in (6, 12, 25, 40)]
    spreads = standard[:, : min(32, n // 5)].std(0)
    falls = [q for q in range(2, len(spreads)) if spreads[q - 1] > 1.1 * spreads[q]]
    return [standard[:, : max(falls, default=len(spreads))]]


def members(
    scalings: Sequence[Scores], ensemble: str, ks: Sequence[int], rng: np.random.Generator
) -> Iterator[list[Labels]]:
    """Each member's labels at each k."""
    n = len(scalings[0])
    for view in views(scalings, ensemble):
        soft, white = directions(view / np.sqrt(view.std(0))), view / view.std(0)
        forms = {"means": [view, directions(view), soft], "covariances": [view] * 2}
        for Z in forms.get(ensemble, [white] * 6):
            rows = rng.choice(n, min(int(np.ceil(0.75 * n)), 256), replace=False)
            if ensemble == "means":
                yield [two_lloyd_steps(Z, rows, cut) for cut in ward_cuts(Z[rows], ks)]
            elif ensemble == "hidden":
                sides = two_sided_components(Z[rows])
                starts = [ward_cuts(sides[:, : k - 1], [k])[0] for k in ks]
                yield [t_mixture(Z, rows, start, 10, 0.02) for start in starts]
            else:
                affinity = np.square(soft[rows] @ soft[rows].T)
                np.fill_diagonal(affinity, 0)
                roots = np.sqrt(affinity.sum(0) + 1e-12)
                spectral = linalg.eigh(affinity / roots / roots[:, None])[1]
                spheres, every = [directions(spectral[:, -k:]) for k in ks], np.arange(len(rows))
                starts = [two_lloyd_steps(S, every, ward_cuts(S, [S.shape[1]])[0]) for S in spheres]
                yield [t_mixture(Z, rows, start, 10, None) for start in starts]


def rand_indices(partitions: Labels) -> Scores:
    """The adjusted Rand index between each two rows."""
    (count, n), k = partitions.shape, partitions.max() + 1
    hot = (partitions[:, None] == np.arange(k)[:, None]).reshape(-1, n).astype(np.float32)
    tables = (hot @ hot.T).astype(float).reshape(count, k, count, k)
    both = (tables * (tables - 1)).sum((1, 3))
    each = both.diagonal()
    chance = np.outer(each, each) / (n * (n - 1))
    return np.asarray((both - chance) / (np.add.outer(each, each) / 2 - chance + 1e-12))


def consensus(partitions: Labels) -> tuple[Labels, float]:
    indices = rand_indices(partitions)
    np.fill_diagonal(indices, np.nan)
    medoid = np.nansum(indices, 1).argmax()
    agreement = -np.sort(-indices[medoid])[: len(partitions) // 2].mean()
    voters = np.hstack([indicators(labels) for labels in partitions])
    labels = partitions[medoid]
    for _ in range(2):
        cosines = directions(voters.T) @ directions(indicators(labels).T).T
        labels = (voters @ cosines).argmax(1)
    return indicators(labels).argmax(1), agreement


def log_wilks_tail(unexplained: float, q: int, n: int) -> float:
    a, b = (n - 1 - q) / 2, q / 2
    series = special.hyp2f1(a + b, 1, a + 1, unexplained)
    if unexplained > a / (a + b):
        return float(stats.beta.logcdf(unexplained, a, b))
    front = a * np.log(unexplained) + b * np.log1p(-unexplained) - special.betaln(a, b)
    return float(front + np.log(series / a))


def log_bartlett_tail(first: Scores, second: Scores) -> float:
    """Chernoff's bound, for the part of Bartlett's statistic that is not overall size."""
    q, freedom = first.shape[1], np.array([len(first), len(second)]) - 1
    if not 1 < q < freedom.min() - 1:
        return 0
    scatters = np.array([np.cov(first.T), np.cov(second.T)]) * freedom[:, None, None]
    relative = np.linalg.solve(scatters.sum(0) + 1e-10 * np.eye(q), scatters)
    sizes = q * np.log(relative.trace(axis1=1, axis2=2) / q)
    statistic = freedom @ (sizes - np.linalg.slogdet(relative)[1]) / 2
    t = (1 - (q - 1) / freedom.min()) * (1 - 0.7 ** np.arange(14))
    logs = -t * (statistic - q / 2 * freedom @ np.log(freedom / freedom.sum()))
    for f, sign in zip((*freedom, freedom.sum()), (1, 1, -1), strict=True):
        logs += sign * (special.multigammaln(f * (1 - t) / 2, q) - special.multigammaln(f / 2, q))
    return float(logs.min())


def pair_evidence(scalings: Sequence[Scores], side: NDArray[np.bool_], shapes: bool) -> float:
    n, tails = len(side), [0.0]
    for Z in scalings:
        frame = linalg.svd(Z - Z.mean(0), full_matrices=False)[0]
        explained = np.square(stats.zscore(side.astype(float)) @ frame).cumsum() / n
        for q in (1, 2, 4, 8, 16, 32):
            if q <= min(frame.shape[1], (n - 1) // 2):
                tails.append(log_wilks_tail(np.clip(1 - explained[q - 1], 1e-12, 1 - 1e-12), q, n))
                tails.append(log_bartlett_tail(frame[side, :q], frame[~side, :q]) if shapes else 0)
    partitions = -np.log(n + 1) - special.betaln(side.sum() + 1, n - side.sum() + 1)
    return float(-min(tails) / (partitions + np.log(120 * n)))


def supported_entropy(scalings: Sequence[Scores], labels: Labels, shapes: bool) -> float:
    k, dims = labels.max() + 1, min(25, len(labels) // 2)
    centres = means_of(np.hstack([directions(Z[:, :dims]) for Z in scalings]), labels)
    ranks = cdist(centres, centres).argsort(1).argsort(1)
    evidence = np.full((k, k), np.inf)
    for a, b in combinations(range(k), 2):
        if shapes or min(ranks[a, b], ranks[b, a]) <= 2:
            rows = np.isin(labels, (a, b))
            own = [Z[rows, :32] for Z in scalings]
            evidence[a, b] = evidence[b, a] = pair_evidence(own, labels[rows] == a, shapes)
    support = np.interp(evidence.min(1), (0.7, 1.5), (0, 1))
    return float(special.entr(np.bincount(labels) / len(labels)) @ support)


def solve(scalings: Sequence[Scores], ensemble: str, ks: Sequence[int]) -> Iterator[Solution]:
    if not ks:
        return
    fitted = np.array(list(members(scalings, ensemble, ks, np.random.default_rng(0))))
    for partitions in fitted.swapaxes(0, 1):
        labels, agreement = consensus(partitions)
        entropy = supported_entropy(scalings, labels, ensemble == "covariances")
        worth = entropy + 1e-4 if ensemble == "means" else 0.7 * entropy
        yield Solution(max(agreement, 1e-3) ** 2 * worth, agreement, entropy, ensemble, labels)


def search(scalings: Sequence[Scores], k: int | None) -> Solution:
    n = len(scalings[0])
    ks = [k] if k else [j for j in LADDER if j <= max(n // 5, min(n // 2, 20))]
    found = list(solve(scalings, "means", ks))
    if max(own.score for own in found) < 0.3 and n >= 20:
        ks = [j for j in ks if j <= min(k or 6, n // 5)]
        found += solve(scalings, "covariances", ks)
        found += solve(scalings, "hidden", [j for j in ks if j <= 5])
    return max(found, key=lambda own: own.score)


def numpy_mcap(X: Scores, k: int | None = None) -> Labels:
    """The labels. With no k, it is chosen."""
    scalings, every = principal_scores(X), np.arange(len(X))
    best = search(scalings, k)
    sphere = None if best.ensemble == "covariances" else 0.1
    fits = [t_mixture(Z, every, best.labels, 20, sphere) for Z in views(scalings, best.ensemble)]
    return fits[rand_indices(np.array([best.labels, *fits]))[0, 1:].argmax()]
