"""Data as laboratories have it: missing values, absent features, and strangers."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.metrics import roc_auc_score

import mcap
from harness import Array, each, header, row
from inputs import Inputs, load_labelled
from mcap import adjusted_rand_index as ari

WELL = 0.8  # The score of a set that clusters well.
KNN_ENTRIES = 1_500_000  # KNNImputer takes minutes on larger sets.


def score(X: Array, y: Array, **options: Any) -> float:
    return ari(y, mcap.fit(X, y.max() + 1, seed=7, **options).labels)


def tabulate(
    inputs: Inputs, title: str, columns: list[str], work: Callable[[Array, Array], list[float]]
) -> Array:
    """`work` gives the whole set's score, and then `columns`; NaN for those that it skips."""
    paths = inputs.real_sets()
    table = np.array(each(lambda path: work(*load_labelled(path, 1000)), paths))
    header(title, ["set", "whole", *columns])
    for path, values in zip(paths, table, strict=True):
        if not np.isnan(values[1:]).all():
            row(path.stem, *values.tolist())
    groups = {
        "all sets": np.ones(len(table), bool),
        "sets that cluster well": table[:, 0] >= WELL,
        "sets with every column": ~np.isnan(table).any(1),
    }
    for name, rows in groups.items():
        means = ("" if np.isnan(x) else f"{x:.3f}" for x in table[rows].mean(0))
        row(f"mean: {name} ({rows.sum()})", *means)
    return table


def _missing(X: Array, y: Array) -> list[float]:
    rng = np.random.default_rng(0)
    shares = rng.uniform(0, 0.6, (len(X), 1))
    gaps = np.where(rng.random(X.shape) < shares, np.nan, X)
    # Each sample loses its lowest values, by a limit of detection that is blurred.
    ranks = (X + 0.5 * X.std() * rng.standard_normal(X.shape)).argsort(1).argsort(1)
    low = np.where(ranks < shares * X.shape[1], np.nan, X)
    start = time.perf_counter()
    own = score(gaps, y, allow_missing=True)
    middle = time.perf_counter()
    knn = score(KNNImputer().fit_transform(gaps), y) if X.size <= KNN_ENTRIES else np.nan
    seconds = [middle - start, time.perf_counter() - middle + 0 * knn]
    means = score(SimpleImputer().fit_transform(gaps), y)
    floor = score(np.where(np.isnan(low), np.fmin.reduce(low, 0, initial=X.max()), low), y)
    return [score(X, y), own, means, knn, *seconds, score(low, y, allow_missing=True), floor]


def missing(inputs: Inputs) -> None:
    columns = ["mcap", "SimpleImputer", "KNNImputer", "mcap, s", "KNNImputer, s"]
    columns += ["low: mcap", "low: each feature's least value"]
    tabulate(inputs, "0 to 60% of each sample missing; times on one thread", columns, _missing)


def _absent(X: Array, y: Array) -> list[float]:
    frame = pd.DataFrame(X).add_prefix("g")
    half, new = frame.sample(frac=0.5, axis=1, random_state=0), np.arange(len(X)) % 4 == 0
    whole, part = (mcap.fit(rows, y.max() + 1, seed=7) for rows in (frame, frame[~new]))
    return [
        ari(y, whole.labels),
        np.mean(whole.predict(half, allow_missing=True) == whole.labels),
        np.mean(part.predict(half[new], allow_missing=True) == part.predict(frame[new])),
    ]


def absent(inputs: Inputs) -> None:
    title = "Labels that stay the same without half of the features"
    table = tabulate(inputs, title, ["fitted rows", "new rows"], _absent)
    row("least of those that cluster well", *table[table[:, 0] >= WELL].min(0, initial=1).tolist())


def behind(inputs: Inputs) -> None:
    X, y = load_labelled(path := inputs.real("sc_kang_ifnb"))
    with np.load(path) as file:
        batch = file["y_alt"]
    header("A treatment, with the cell types as batches", ["left in", "batch="])
    row(score(X, y), score(X, y, batch=batch))


def _strangers(X: Array, y: Array) -> list[float]:
    if (whole := score(X, y)) < WELL:
        return [whole, *[np.nan] * 5]
    held_out, runs = np.random.default_rng(0).permutation(len(y)) % 4 == 0, []
    for kind in np.flatnonzero(np.bincount(y) >= 5):
        new = held_out | (y == kind)
        novelty = mcap.fit(X[~new], len(np.unique(y[~new])), seed=7).novelty(X[new])
        strange = y[new] == kind
        rates = [np.mean(novelty[rows] > limit) for limit in (1, 2) for rows in (strange, ~strange)]
        runs.append([roc_auc_score(strange, novelty), *rates])
    return [whole, *np.mean(runs, axis=0)]


def strangers(inputs: Inputs) -> None:
    columns = [
        "area under ROC",
        "caught at 1",
        "false alarms at 1",
        "caught at 2",
        "false alarms at 2",
    ]
    tabulate(inputs, "Each class left out in turn, with a quarter of the rest", columns, _strangers)
