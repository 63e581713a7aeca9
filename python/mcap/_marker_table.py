"""The values that `plot.markers` draws."""

import warnings
from typing import Any, Literal, NamedTuple

import numpy as np

from mcap._input.data import Data
from mcap._input.names import select
from mcap._networks import fitted_weights, networks
from mcap._new_rows import open_as_fitted
from mcap._result import Result
from mcap._typing import Array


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


def marker_table(
    X: Any, result: Result, rows: Array, top: int, by: Literal["mean", "variance"], features: Any
) -> MarkerTable:
    table = open_as_fitted(result, X, result._allow_missing)
    fitted_weights(result, table)
    owners = _top_features(X, result, top, by) if features is None else {}
    if features is None:
        columns = np.array(list(owners))
    else:
        columns = select("features", features, table.shape[1], table.features)
    data = Data(table, columns, result._n_threads)
    values = data.gather(rows)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A feature may be wholly missing.
        batches = np.zeros(len(rows)) if result._batch is None else result._batch[rows]
        for batch in np.unique(batches):
            values[:, batches == batch] -= np.nanmean(values[:, batches == batch], 1, keepdims=True)
        values /= np.maximum(np.nanstd(values, 1, keepdims=True), 1e-300)
    names = columns if data.feature_names is None else data.feature_names
    return MarkerTable(values, names, list(owners.values()))
