"""The values that `plot.markers` draws."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from mcap import _core
from mcap._clustering import Result
from mcap._input import Data, is_assays, read_again
from mcap._networks import networks
from mcap._support import Array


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


def _standardised(data: Data, rows: Array, result: Result) -> Array:
    """The rows' values, less the effects that the fit took out and over the spread that is left.

    Both come from all samples: those that are drawn are not a fair share of each batch.
    """
    options = data.describe(_core.NetworkOptions())
    options.allow_missing = True
    data, options.features = data.for_core_to_pick()
    weights, ascending = result.responsibilities, np.sort(rows).tolist()
    with data.opened() as matrix:
        values = _core.standardised(matrix, weights, options, ascending, data.threads)
    return values[:, np.argsort(np.argsort(rows))]


def marker_table(
    X: Any, result: Result, rows: Array, top: int, by: Literal["mean", "variance"], features: Any
) -> MarkerTable:
    data = read_again(result, X, features, n_threads=result._n_threads)
    owners = (
        _top_features(X if is_assays(X) else data.table, result, top, by)
        if features is None
        else {}
    )
    data = replace(data, columns=np.array(list(owners))) if owners else data
    names = data.feature_labels(np.arange(data.shape[1]))
    return MarkerTable(_standardised(data, rows, result), names, [*owners.values()])
