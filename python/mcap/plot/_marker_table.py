"""The values that `plot.markers` draws."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from mcap._clustering import Result
from mcap._input import Data, read_again
from mcap._networks import networks
from mcap._support import Array

ENTRIES_AT_ONCE = 1 << 22


class MarkerTable(NamedTuple):
    values: Array  # Features x samples, each feature standardised.
    names: Array
    owners: list[int]  # The cluster that each feature marks, if they were chosen here.


def _top_features(
    X: Any, result: Result, top: int, by: Literal["mean", "variance"]
) -> dict[int, int]:
    """X's columns, each with the first cluster that it marks. Raised ones come first."""
    nets = networks(X, result, estimator=None, assignment="hard", n_threads=result._n_threads)
    owners: dict[int, int] = {}
    for cluster in np.unique(result.labels).tolist():
        ranked = nets.markers(cluster, by)
        columns = nets[cluster].features[
            ranked["i"][np.argsort(ranked["score"] <= 0, kind="stable")]
        ]
        fresh = [j for j in columns[: top + len(owners)].tolist() if j not in owners]
        owners |= dict.fromkeys(fresh[:top], cluster)
    return owners


def _batch_moments(pieces: Iterable[tuple[Array, Array]], shape: tuple[int, int]) -> Array:
    """Each feature's count, sum and sum of squares in each batch, from (batches, values)."""
    moments = np.zeros((3, *shape))
    for batches, values in pieces:
        for feature, line in enumerate(values):
            seen = ~np.isnan(line)
            for power in range(3):
                sums = np.bincount(batches[seen], line[seen] ** power, shape[1])
                moments[power, feature] += sums
    return moments


def _standardised(data: Data, rows: Array, batches: Array) -> Array:
    """The rows' values, less their batches' means and over the spread that those leave.

    Both come from all samples: those that are drawn are not a fair share of each batch.
    """
    n, features = data.shape
    values = data.gather(rows)
    anchor = np.nan_to_num(np.fmax.reduce(values, 1, keepdims=True))  # An offset loses nothing.
    values -= anchor
    runs = np.array_split(np.arange(n), min(n, 1 + n * features // ENTRIES_AT_ONCE))
    everyone = ((batches[run], data.gather(run) - anchor) for run in runs)
    pieces = [(batches[rows], values)] if len(rows) == n else everyone
    counts, sums, squares = _batch_moments(pieces, (features, int(batches.max()) + 1))
    means = sums / np.maximum(counts, 1)
    variances = (squares - sums * means).sum(1) / np.maximum(counts.sum(1), 1)
    spread = np.where(variances > 0, np.sqrt(np.abs(variances)), np.inf)
    return np.asarray((values - means[:, batches[rows]]) / spread[:, None])


def marker_table(
    X: Any, result: Result, rows: Array, top: int, by: Literal["mean", "variance"], features: Any
) -> MarkerTable:
    data = read_again(result, X, features, n_threads=result._n_threads)
    owners = _top_features(data.table, result, top, by) if features is None else {}
    data = replace(data, columns=np.array(list(owners))) if owners else data
    batches = np.zeros_like(result.labels) if data.batches is None else data.batches.codes
    names = data.columns if data.feature_names is None else data.feature_names
    return MarkerTable(_standardised(data, rows, batches), np.asarray(names), [*owners.values()])
