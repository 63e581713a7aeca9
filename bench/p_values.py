"""How often the test rejects one Gaussian: where that is true, and where the groups are real."""

from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.cluster import KMeans

import mcap
from accuracy import Case, report
from harness import Array, each, header, row, sized
from inputs import Inputs
from unknown_k import CLEAR

Rng = np.random.Generator
SIZES, DRAWS = sized((6, 12, 30, 100, 300), (12,)), sized(1000, 2)


def _one_gaussian(n: int, rng: Rng) -> Array:
    """With up to five factors of any strength, on features of unequal mean and variance."""
    count, p = rng.integers(1, 6), rng.choice([20, 200, 1000])
    factors = rng.normal(size=(n, count)) @ rng.normal(0, rng.choice([0, 0.5, 3]), (count, p))
    X = (factors + rng.normal(size=(n, p))) * rng.lognormal(0, 0.5, p) + rng.normal(size=p)
    return np.asarray(X)


def _in_batches(size: int, X: Array, k: int, rng: Rng) -> float:
    batch = np.arange(len(X)) // (size or len(X) // 2)
    return mcap.fit(X + rng.normal(0, 2, X.shape)[batch], k, batch=batch).p_value


def _with_gaps(lacks: Callable[[Array, Rng], Array], X: Array, k: int, rng: Rng) -> float:
    return mcap.fit(np.where(lacks(X, rng), np.nan, X), k, allow_missing=True).p_value


def _with_covariates(X: Array, k: int, rng: Rng) -> float:
    z = np.c_[rng.lognormal(size=len(X)), np.arange(len(X)) % 2]
    return mcap.fit(X + z @ rng.normal(0, 2, (2, X.shape[1])), k, covariates=z).p_value


def _lacking(as_assays: bool, X: Array, k: int, rng: Rng) -> float:
    X, half = X.copy(), X.shape[1] // 2
    X[: len(X) // 2 - len(X) // 10, half:] = np.nan
    given = {"a": X[:, :half], "b": X[:, half:]} if as_assays else X
    return mcap.fit(given, k, allow_missing=True).p_value


def _by_k_means(X: Array, k: int, _: Rng) -> float:
    return mcap.significance(X, KMeans(k, n_init=3, random_state=0).fit_predict(X)).p_value


DESIGNS: dict[str, Callable[[Array, int, Rng], float]] = {
    "k given": lambda X, k, _: mcap.fit(X, k).p_value,
    "k chosen": lambda X, *_: mcap.fit(X, "auto").p_value,
    "k-means' clusters": _by_k_means,
    "two batches": partial(_in_batches, 0),
    "batches of two": partial(_in_batches, 2),
    "two covariates": _with_covariates,
    "two assays": lambda X, k, _: mcap.fit({"a": X[:, ::4], "b": X[:, 1::2]}, k).p_value,
    "40% lack one of them": partial(_lacking, True),
    "the same, as one matrix": partial(_lacking, False),
    "20% missing at random": partial(_with_gaps, lambda X, rng: rng.random(X.shape) < 0.2),
    "0 to 60% missing, by row": partial(
        _with_gaps, lambda X, rng: rng.random(X.shape) < rng.uniform(0, 0.6, (len(X), 1))
    ),
    "the lowest 20% missing": partial(_with_gaps, lambda X, _: np.quantile(X, 0.2) > X),
    "t tails, 5 degrees of freedom": lambda X, k, rng: (
        mcap.fit((X - X.mean(0)) / np.sqrt(rng.chisquare(5, (len(X), 1)) / 5), k).p_value
    ),
    "two outliers": lambda X, k, rng: (
        mcap.fit(X + np.eye(len(X), 2) @ rng.normal(0, 2 * X.std(0), (2, X.shape[1])), k).p_value
    ),
    "each sample run twice": lambda X, k, rng: (
        mcap.fit(X[np.arange(len(X)) // 2] + rng.normal(0, 0.2, X.shape), 2).p_value
    ),
}


def _rejections(task: tuple[int, int]) -> list[bool]:
    rng, (n, draw) = np.random.default_rng(task), task
    X = _one_gaussian(n, rng)
    return [design(X, 2 + draw % 2 * (n > 6), rng) < 0.05 for design in DESIGNS.values()]


def on_one_gaussian(_: Inputs) -> None:
    shares = [np.mean(each(_rejections, [(n, d) for d in range(DRAWS)]), 0) for n in SIZES]
    header(f"Share of {DRAWS} draws with p < 0.05", ["", *(f"n = {n}" for n in SIZES)])
    for name, own in zip(DESIGNS, np.transpose(shares), strict=True):
        row(name, *(f"{share:.3f}" for share in own))


def _power(case: Case) -> list[float]:
    X, y = case[2]()
    result = mcap.fit(X, int(y.max()) + 1)
    return [result.p_value < 0.05] if mcap.adjusted_rand_index(y, result.labels) >= CLEAR else []


def on_groups(inputs: Inputs) -> None:
    cases = inputs.problems()
    report("Fits that are right", ["p < 0.05"], cases, each(_power, cases))
