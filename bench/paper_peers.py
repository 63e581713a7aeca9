"""The paper's comparisons with mclust, and with the Bayes rule that knows the true model."""

from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

import baselines
import mcap
import r_peers
from harness import Array, each, header, row, sized
from inputs import Inputs
from mcap import adjusted_rand_index as ari
from paper import resample

BLOCK, GROUP, REALISATIONS = sized((1000, 100, 10), (20, 20, 1))
METHODS = ["default", "paper", "k-means", *["mclust"] * r_peers.installed("mclust")]


def _scores(X: Array, y: Array, seed: int) -> list[float]:
    found = [mcap.fit(X, 2, seed=seed), mcap.fit(X, 2, seed=seed, method="paper")]
    labels = [*(fit.labels for fit in found), baselines.k_means(X, 2, seed)]
    labels += [r_peers.mclust(X, 2)] if "mclust" in METHODS else []
    return [ari(y, own) for own in labels]


def _whitener(blocks: float, rng: np.random.Generator) -> Array:
    """A lower triangular W, such that inv(W W') is inverse Wishart, scaled to unit variances."""
    if blocks == np.inf:
        return np.eye(BLOCK)
    chi = np.sqrt(rng.chisquare(blocks * BLOCK - np.arange(BLOCK)))
    bartlett = np.tril(rng.standard_normal((BLOCK, BLOCK)), -1) + np.diag(chi)
    deviations = np.linalg.norm(solve_triangular(bartlett, np.eye(BLOCK), lower=True), axis=0)
    return np.asarray(deviations[:, None] * bartlett)


def _simulated(blocks: float, d: float, p: int, seed: int) -> list[float]:
    rng, y = np.random.default_rng(seed), np.repeat([0, 1], GROUP)
    models = [(_whitener(blocks, rng), shift * rng.choice([-1, 1], p)) for shift in (0, d)]
    groups, densities = [], []
    for whitener, mean in models:
        noise = rng.standard_normal((BLOCK, GROUP * p // BLOCK))
        rows = solve_triangular(whitener, noise, trans="T", lower=True).T
        groups.append(rows.reshape(GROUP, p) + mean)
    X = np.vstack(groups)
    for whitener, mean in models:
        white = ((X - mean).reshape(-1, BLOCK) @ whitener).reshape(X.shape)
        densities.append(p / BLOCK * np.log(whitener.diagonal()).sum() - (white**2).sum(1) / 2)
    return [*_scores(X, y, seed), ari(y, np.argmax(densities, axis=0))]


def _row(names: list[object], realise: partial[list[float]]) -> None:
    row(*names, *(f"{mean:.2f}" for mean in np.mean(each(realise, range(REALISATIONS)), axis=0)))


def run(inputs: Inputs) -> None:
    p = 5 * BLOCK
    header(f"Wishart blocks, p = {p:,}", ["w / B", "d", *METHODS, "Bayes"])
    for blocks in sized((1, 2, np.inf), (1,)):
        for d in sized((0, 0.05, 0.1), (0,)):
            _row([blocks, d], partial(_simulated, blocks, d, p))
    path = inputs.real("sc_zeisel")

    def real(centred: bool, seed: int) -> list[float]:
        return _scores(*resample(path, centred, seed), seed)

    header("Real cells", ["means", *METHODS])
    for centred in (False, True):
        _row(["removed" if centred else "kept"], partial(real, centred))
