"""The values that `plot.markers` draws."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from mcap import _core
from mcap._clustering import Result
from mcap._input import Data, read_again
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
    """The rows' values, less their batches' shifts and over the spread that those leave.

    Both come from all samples: those that are drawn are not a fair share of each batch.
    """
    options = _core.NetworkOptions()
    options.allow_missing, options.batch = True, data.batch_codes
    with data.opened() as matrix:
        standards = _core.standards(matrix, result.responsibilities, options, data.threads)
    centres = standards[:, data.batches.codes[rows] if data.batches else [0]]
    spread = standards[:, -1:]
    return np.asarray((data.gather(rows) - centres) / np.where(spread > 0, spread, np.inf))


def marker_table(
    X: Any, result: Result, rows: Array, top: int, by: Literal["mean", "variance"], features: Any
) -> MarkerTable:
    data = read_again(result, X, features, n_threads=result._n_threads)
    owners = _top_features(data.table, result, top, by) if features is None else {}
    data = replace(data, columns=np.array(list(owners))) if owners else data
    names = data.columns if data.feature_names is None else data.feature_names
    return MarkerTable(_standardised(data, rows, result), np.asarray(names), [*owners.values()])
