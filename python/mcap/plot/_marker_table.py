"""The values that `plot.markers` draws."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from mcap import _core
from mcap._clustering import Clusters, marker_columns
from mcap._input import Data
from mcap._networks import networks_of
from mcap._support import Array


class MarkerTable(NamedTuple):
    values: Array  # Features x samples, each feature standardised.
    names: Array
    owners: list[int]  # The cluster that each feature marks, if they were chosen here.


def _weights(clusters: Clusters) -> Array:
    codes, labels, result = clusters
    return result.responsibilities if result else np.eye(len(labels))[codes]


def _ranked(
    data: Data, clusters: Clusters, most: int, by: Literal["mean", "variance"]
) -> dict[int, Array]:
    """For each cluster, its best columns of X. Raised ones come first."""
    present = np.unique(clusters.codes).tolist()
    if by == "mean" and len(present) > 1:
        options = _core.MarkerOptions()
        options.top = most
        table = marker_columns(
            data, clusters.codes, clusters.result._fit if clusters.result else None, options
        )[0]
        columns = table["i"] if data.columns is None else data.columns[table["i"]]
        return {c: columns[table["cluster"] == c] for c in present}
    settings = _core.NetworkOptions()
    settings.assignment, settings.estimator = _core.Assignment.hard, _core.Estimator.none
    nets = networks_of(data, _weights(clusters), list(range(len(clusters.labels))), settings)
    tables = {c: nets.markers(c, by) for c in present}
    order = {c: own["i"][np.argsort(own["score"] <= 0, kind="stable")] for c, own in tables.items()}
    return {c: nets[c].features[own[:most]] for c, own in order.items()}


def _top_features(
    data: Data, clusters: Clusters, top: int, by: Literal["mean", "variance"]
) -> dict[int, int]:
    """X's columns, each with the first cluster that it marks."""
    owners: dict[int, int] = {}
    for cluster, columns in _ranked(data, clusters, top * len(clusters.labels), by).items():
        owners |= dict.fromkeys([j for j in columns.tolist() if j not in owners][:top], cluster)
    return owners


def _standardised(data: Data, rows: Array, clusters: Clusters) -> Array:
    """The rows' values, less the effects that the fit took out and over the spread that is left.

    Both come from all samples: those that are drawn are not a fair share of each batch.
    """
    options = _core.NetworkOptions()
    data, options.features = data.for_core_to_pick()
    data.describe(options).allow_missing = True
    weights, ascending = _weights(clusters), np.sort(rows).tolist()
    with data.opened() as matrix:
        values = _core.standardised(matrix, weights, options, ascending, data.threads)
    return values[:, np.argsort(np.argsort(rows))]


def _on_or_off(values: Array, codes: Array) -> Array:
    """A feature that some clusters have and most lack is drawn as high wherever it was seen.

    About their own mean, half of those values would look low.
    """
    members = np.equal.outer(codes, np.unique(codes))
    seen = np.isfinite(values) @ (members / members.sum(0))
    switched = ((seen <= 1 / 3).mean(1) >= 0.5) & (np.ptp(seen, axis=1) > 0.5)
    return np.where(switched[:, None], 1.75 + np.clip(values, -2.5, 2.5) / 5, values)


def marker_table(
    data: Data,
    clusters: Clusters,
    rows: Array,
    top: int | None,
    by: Literal["mean", "variance"],
) -> MarkerTable:
    """`data` is X as it was read. With no `top`, all its columns are drawn."""
    owners = {} if top is None else _top_features(data, clusters, top, by)
    data = replace(data, columns=np.array(list(owners))) if owners else data
    names = data.feature_labels(np.arange(data.shape[1]))
    return MarkerTable(
        _on_or_off(_standardised(data, rows, clusters), clusters.codes[rows]),
        names,
        [*owners.values()],
    )
