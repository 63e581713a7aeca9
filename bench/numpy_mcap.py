"""One model of the default method in NumPy, to tell what compiling buys.

It is scaling="none", covariance="own", with mcap's grid, starts, budgets and tolerances, and
advances all the runs at one q as a single batch. Arrays are (run, cluster, sample, dimension).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr, gammaln

from baselines import gram_scores
from harness import Array

DOF, POOLING, RIDGE, STARTS = 4, 0.3, 1e-5, 6


def rand_indices(labels: Array, k: int) -> Array:
    """Adjusted Rand indices between all rows of labels; -1 marks a sample left out."""
    hot = (labels[:, None, :] == np.arange(k)[:, None]).astype(float)
    counts = hot[:, None] @ hot.transpose(0, 2, 1)[None]
    both, a, b, total = (
        (c * (c - 1)).reshape(len(labels), len(labels), -1).sum(-1)
        for c in (counts, counts.sum(2), counts.sum(3), counts.sum((2, 3)))
    )
    return np.asarray((both - a * b / total) / ((a + b) / 2 - a * b / total + 1e-12))


def k_means(Z: Array, k: int, rng: np.random.Generator) -> Array:
    runs, norms = np.arange(len(Z)), (Z * Z).sum(-1)[:, None]

    def distances(centres: Array) -> Array:
        cross = centres @ Z.transpose(0, 2, 1)
        return np.asarray(norms - 2 * cross + (centres * centres).sum(-1)[..., None])

    centres = Z[runs, rng.integers(Z.shape[1], size=len(Z))][:, None]
    closest = distances(centres)[:, 0]
    for _ in range(1, k):
        mass = closest.cumsum(1)
        targets = rng.random((len(Z), 2 + int(np.log(k)), 1)) * mass[:, None, -1:]
        drawn = Z[runs[:, None], (mass[:, None, :-1] < targets).sum(-1)]
        trials = np.minimum(distances(drawn), closest[:, None])
        best = trials.sum(-1).argmin(1)
        centres, closest = np.hstack([centres, drawn[runs, best][:, None]]), trials[runs, best]
    for _ in range(10):
        hot = np.eye(k, dtype=Z.dtype)[distances(centres).argmin(1)].transpose(0, 2, 1)
        centres, previous = hot @ Z / np.maximum(hot.sum(-1), 1)[..., None], centres
        if np.array_equal(centres, previous):
            break
    return np.asarray(hot)


def starts(Z: Array, k: int, scale: Array, rng: np.random.Generator) -> Array:
    """Responsibilities for STARTS runs on each of Z's samples, start by start."""
    centred = (Z - Z.mean(1, keepdims=True)) / Z.std(1, keepdims=True)
    flat = centred / ((centred * centred) ** 2).mean(1, keepdims=True) ** 2
    clustered = k_means(np.concatenate([Z * scale, Z * scale, flat, Z]), k, rng)
    dealt = np.eye(k, dtype=Z.dtype)[rng.integers(k, size=(2 * len(Z), Z.shape[1]))]
    return np.concatenate([clustered, dealt.transpose(0, 2, 1)])


def log_densities(
    distances: Array, heights: Array, q: int, dof: float = DOF
) -> tuple[Array, Array]:
    constant = float(gammaln((dof + q) / 2) - gammaln(dof / 2) - q / 2 * np.log(dof * np.pi))
    scores = heights[..., None] + constant - (dof + q) / 2 * np.log1p(distances / dof)
    peak = scores.max(1, keepdims=True)
    shares = np.exp(np.maximum(scores - peak, -30))
    total = shares.sum(1, keepdims=True)
    return shares / total, (peak + np.log(total))[:, 0]


@dataclass
class Runs:
    resp: Array
    weights: Array
    likelihood: Array
    means: Array
    whiteners: Array
    heights: Array

    @staticmethod
    def of(resp: Array, weights: Array, q: int) -> "Runs":
        shapes = [(*resp.shape[:2], *rest) for rest in ((q,), (q, q), ())]
        blank = (np.zeros(shape, resp.dtype) for shape in shapes)
        return Runs(resp.copy(), weights.copy(), np.full(len(resp), -np.inf), *blank)

    def take(self, rows: Array) -> "Runs":
        return Runs(*(array[rows] for array in vars(self).values()))

    def keep_better(self, other: "Runs") -> None:
        better = other.likelihood > self.likelihood
        for name, array in vars(self).items():
            array[better] = getattr(other, name)[better]

    def distances(self, Z: Array) -> Array:
        solved = (Z[:, None] - self.means[:, :, None]) @ self.whiteners
        return np.asarray(np.einsum("rknq,rknq->rkn", solved, solved))

    def advance(self, Z: Array, steps: int, tol: float = 1e-3, leave_out: bool = True) -> "Runs":
        _, n, q = Z.shape
        active = np.arange(len(Z))
        for _ in range(steps):
            collapsed = (self.resp[active].sum(-1) <= 1.5).any(1)
            self.likelihood[active[collapsed]] = -np.inf
            if not len(active := active[~collapsed]):
                break
            points, mass, own = Z[active], self.resp[active].sum(-1), self.weights[active]
            own /= own.sum(-1, keepdims=True)
            means = own @ points
            gaps = points[:, None] - means[:, :, None]
            scatter = mass[..., None, None] * ((gaps * own[..., None]).swapaxes(2, 3) @ gaps)
            scales = scatter + POOLING * q / n * scatter.sum(1, keepdims=True)
            scales /= (mass + POOLING * q)[..., None, None]
            factors = np.linalg.cholesky(scales + RIDGE * np.eye(q, dtype=Z.dtype))
            whiteners = np.linalg.inv(factors).swapaxes(2, 3)
            solved = gaps @ whiteners
            distances = np.einsum("rknq,rknq->rkn", solved, solved)
            if leave_out:
                kept = (mass * (1 + POOLING * q / n) / (mass + POOLING * q))[..., None]
                distances /= np.maximum(1 - own - kept * own * distances, 0.05)
            heights = np.log(mass / n) - np.log(np.diagonal(factors, 0, 2, 3)).sum(-1)
            resp, density = log_densities(distances, heights, q)
            moving = np.abs(density.mean(1) - self.likelihood[active]) >= tol
            weights = resp * (DOF + q) / (DOF + distances)
            state = (resp, weights, density.mean(1), means, whiteners, heights)
            for array, new in zip(vars(self).values(), state, strict=True):
                array[active] = new
            active = active[moving]
        return self

    def held_out(self, Z: Array) -> Array:
        q, distances = Z.shape[2], self.distances(Z)
        typical = np.maximum(np.median(distances.min(1), axis=1), 1e-3)[:, None]
        options = []
        for dof in (64, 16, 8, 4, 2, 1):
            size = typical / (q * ((1 - 2 / (9 * q)) / (1 - 2 / (9 * dof))) ** 3)
            heights = self.heights - q / 2 * np.log(size)
            options.append(log_densities(distances / size[..., None], heights, q, dof)[1])
        return np.asarray(np.array(options)[np.mean(options, axis=2).argmax(0), np.arange(len(Z))])


def numpy_mcap(X: Array, k: int) -> Array:
    rng, n = np.random.default_rng(0), min(len(X), 2000)
    grid = np.unique(
        np.geomspace(k, min(50, int(np.sqrt(10 * n / k))), 6).round().astype(int)
    ).tolist()
    scores = gram_scores(X, grid[-1])
    scale = (scores.std(0) / scores.std(0).max()).astype(np.float32)
    everything = scores / scores.std(0)
    Z = everything[rng.permutation(len(X))[:n]].astype(np.float32)
    train, test = np.split(np.array([rng.permutation(n) for _ in range(10)]), [3 * n // 4], axis=1)

    fits = []
    for q in grid:
        points = Z[train, :q]
        start = starts(points, k, scale[:q], rng)
        tried = Runs.of(start, start, q).advance(np.tile(points, (STARTS, 1, 1)), 6)
        leaders = tried.likelihood.reshape(STARTS, -1).argmax(0) * 10 + np.arange(10)
        fits.append(tried.take(leaders).advance(points, 24))
    fresh = [fit.take(np.arange(10)) for fit in fits]
    merits = []
    for i, (q, fit) in enumerate(zip(grid, fits, strict=True)):
        points, held = Z[train, :q], Z[test, :q]
        for other in fresh[max(0, i - 1) : i] + fresh[i + 1 : i + 2]:
            fit.keep_better(Runs.of(other.resp, other.weights, q).advance(points, 30))
        ones = np.ones((10, 1, train.shape[1]), np.float32)
        gain = fit.held_out(held) - Runs.of(ones, ones, q).advance(points, 30).held_out(held)
        labels = np.full((10, n), -1)
        np.put_along_axis(labels, train, fit.resp.argmax(1), axis=1)
        stability = rand_indices(labels, k)[np.triu_indices(10, 1)].mean()
        entropy = entr(fit.resp.mean(-1)).sum(1).mean()
        merits.append(stability * np.clip(gain.mean() / (1.5 * entropy), 0.01, 1))

    q, fit = grid[np.argmax(merits)], fits[np.argmax(merits)]
    points = Z[None, :, :q]
    inherited = log_densities(fit.distances(points), fit.heights, q)[0]
    start = np.concatenate([starts(points, k, scale[:q], rng), inherited])
    runs = Runs.of(start, start, q).advance(np.tile(points, (len(start), 1, 1)), 30)
    best, points = runs.take(runs.likelihood.argmax(0, keepdims=True)), everything[None, :, :q]
    start = log_densities(best.distances(points), best.heights, q)[0]
    return np.asarray(Runs.of(start, start, q).advance(points, 1000, 1e-5, False).resp[0].argmax(0))
