"""Two-dimensional views of a fitted mixture, for `plot.embedding`."""

from typing import NamedTuple

import numpy as np

from mcap._clustering import Result
from mcap._support import Array
from mcap.plot._canvas import short

MOST_CLUSTERS = 30  # The heaviest, whose pairs choose a view.


class View(NamedTuple):
    points: Array
    labels: tuple[str, str]  # Of the axes.
    directions: Array | None = None  # q x 2, if the view is a projection of the embedding.
    logarithmic: bool = False


def components(result: Result, axes: list[int]) -> View:
    name = "principal component" if result.projection == "pca" else "random direction"
    first, second = (f"{name} {axis + 1}" for axis in axes)
    return View(result.embedding[:, axes], (first, second), np.eye(result.q)[:, axes])


def _whitener(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1])))


def _overlap(P: Array, weights: Array, means: Array, scales: Array) -> tuple[float, Array]:
    """The log of Bhattacharyya's bound on the error in the plane P, and its gradient."""
    a, b = np.triu_indices(len(weights), 1)
    images, gaps = scales @ P, means[a] - means[b]
    own = P.T @ images
    mixed, mixed_images = (own[a] + own[b]) / 2, (images[a] + images[b]) / 2
    solved = np.linalg.solve(mixed, (gaps @ P)[:, :, None])
    sizes = np.linalg.slogdet(own)[1]
    distances = (gaps @ P * solved[:, :, 0]).sum(1) / 8
    distances += np.linalg.slogdet(mixed)[1] / 2 - (sizes[a] + sizes[b]) / 4
    pulls = images @ np.linalg.inv(own)
    slopes = (gaps[:, :, None] - mixed_images @ solved) @ solved.transpose(0, 2, 1) / 4
    slopes += mixed_images @ np.linalg.inv(mixed) - (pulls[a] + pulls[b]) / 2
    terms = np.log(weights[a] * weights[b]) / 2 - distances
    total = np.logaddexp.reduce(terms)
    return float(total), -np.tensordot(np.exp(terms - total), slopes, 1)


def _descend(P: Array, *mixture: Array) -> tuple[float, Array]:
    value, slope = _overlap(P, *mixture)
    step = 0.2
    for _ in range(150):
        if step < 1e-4 or not (size := np.linalg.norm(slope)) > 1e-9:
            break
        trial = np.linalg.qr(P - step * slope / size)[0]
        better, next_slope = _overlap(trial, *mixture)
        step *= 1.3 if better < value else 0.5
        if better < value:
            P, value, slope = trial, better, next_slope
    return value, P


def best_plane(result: Result) -> View:
    """The projection in which the components overlap least."""
    weights, means, scales = (
        part[:MOST_CLUSTERS] for part in (result.weights, result.means, result.covariances)
    )
    units = 1 / np.sqrt(np.einsum("c,cll->l", weights, scales))
    white = units[:, None] * _whitener(np.tensordot(weights, scales, 1) * np.outer(units, units))
    means, scales = (means - weights @ means / weights.sum()) @ white, white.T @ scales @ white
    scales = scales + 1e-6 * np.eye(result.q)
    by_means = (weights * means.T) @ means
    by_shapes = np.tensordot(weights, np.linalg.inv(scales), 1)
    starts = (np.linalg.eigh(x)[1][:, :-3:-1] for x in (by_means + 1e-3 * by_shapes, by_shapes))
    plane = min((_descend(P, weights, means, scales) for P in starts), key=lambda x: x[0])[1]
    # Turned so that the first axis shows what the heaviest cluster has to itself.
    spread = plane.T @ (by_means + scales[0]) @ plane
    directions = white @ plane @ np.linalg.eigh(spread)[1][:, ::-1]
    names = ("separating direction 1", "separating direction 2")
    return View(result.embedding @ directions, names, directions)


def _distances(result: Result) -> View:
    """Clusters that differ in many directions at once are apart in no plane, but are in this."""
    columns = []
    for mean, covariance in zip(result.means, result.covariances, strict=True):
        gaps = np.linalg.solve(np.linalg.cholesky(covariance), (result.embedding - mean).T)
        columns.append(np.maximum(np.linalg.norm(gaps, axis=0), 0.05))
    distances = np.transpose(columns)
    if result.k == 2:
        first, second = (
            f"Mahalanobis distance from cluster {short(j, 32)}" for j in result.clusters
        )
        return View(distances, (first, second), logarithmic=True)
    logs = np.log(distances)
    logs -= logs.mean(0)
    sizes = np.bincount(result.labels, minlength=result.k)
    centres = np.eye(result.k)[result.labels].T @ logs / np.maximum(sizes, 1)[:, None]
    white = _whitener(np.cov((logs - centres[result.labels]).T) + 1e-6 * np.eye(result.k))
    between = white.T @ (sizes * centres.T) @ centres @ white
    first, second = (f"contrast {j} of the distances from the clusters" for j in (1, 2))
    return View(logs @ white @ np.linalg.eigh(between)[1][:, :-3:-1], (first, second))


def _clarity(view: View, labels: Array) -> float:
    """The share of some samples whose nearest neighbour in the view has their label."""
    rows = np.unique(np.linspace(0, len(labels) - 1, 1500).astype(int))
    points = np.log(view.points[rows]) if view.logarithmic else view.points[rows]
    x, y = (points / np.maximum(points.std(0), 1e-300)).T
    squares = np.subtract.outer(x, x) ** 2 + np.subtract.outer(y, y) ** 2
    np.fill_diagonal(squares, np.inf)
    return float(np.mean(labels[rows][squares.argmin(1)] == labels[rows]))


def clearest(result: Result) -> View:
    """A plane, which keeps the clusters' shapes, unless distances are clearly clearer."""
    if result.k == 1:
        return components(result, [0, 1])
    plane, distances = best_plane(result), _distances(result)
    clearer = _clarity(distances, result.labels) > _clarity(plane, result.labels) + 0.03
    return distances if clearer else plane
