"""`plot.markers`."""

from typing import Any, Literal

import numpy as np

from mcap._clustering import Result
from mcap._support import checks, need
from mcap.plot._canvas import AS_TEXT, axes_for, by_cluster, mark_clusters
from mcap.plot._marker_table import marker_table


def markers(
    X: Any,
    result: Result,
    *,
    top: int = 5,
    by: Literal["mean", "variance"] = "mean",
    features: Any = None,
    max_samples: int = 1000,
    ax: Any = None,
) -> Any:
    """A heat map of each cluster's top features, by sample.

    Each feature is standardised over all samples, less the fit's batches' shifts. Missing values
    are grey. Ranking the features streams over X; only those that are drawn are held.

    Parameters
    ----------
    X : matrix, samples x features
        The samples that were fitted, in any form that `fit` takes.
    top : int
        Features for each cluster: its best by `Networks.markers`, raised ones first.
    by : {"mean", "variance"}
    features : sequence, optional
        Positions, names or a mask, to draw instead. No other feature is then looked at.
    max_samples : int
        If there are more, an evenly spaced selection is drawn, with extra for small clusters.
    """
    if not isinstance(result, Result):
        raise TypeError("The second argument must come from mcap.fit: plot.markers(X, result).")
    if by not in ("mean", "variance"):
        raise ValueError(f"by must be 'mean' or 'variance'; got {by!r}.")
    colours = need("matplotlib").colormaps["RdBu_r"].with_extremes(bad="#888888")
    order = by_cluster(result, max_samples)
    table = marker_table(X, result, order, checks.integer("top", top), by, features)
    ax = axes_for(result, ax, (7, float(np.clip(1.2 + 0.12 * len(table.names), 4, 30))))
    image = ax.imshow(
        table.values, vmin=-2.5, vmax=2.5, cmap=colours, aspect="auto", interpolation="nearest"
    )
    ax.figure.colorbar(
        image, ax=ax, label="standard deviations from the mean", aspect=35, shrink=0.7
    )
    small = "small" if len(table.names) <= 20 else "x-small"
    ax.set_yticks(
        range(len(table.names)), labels=table.names.astype(str), fontsize=small, **AS_TEXT
    )
    for edge in mark_clusters(ax.xaxis, result.labels[order]):
        ax.axvline(edge, color="black", linewidth=0.6)
    if table.owners:
        beside = ax.secondary_yaxis("right", ylabel="marks cluster")
        for edge in mark_clusters(beside.yaxis, np.array(table.owners)):
            ax.axhline(edge, color="black", linewidth=0.6)
    if result.sample_names is not None and len(order) <= 30:
        names = result.sample_names[order].astype(str)
        above = ax.secondary_xaxis("top")
        above.set_xticks(
            range(len(order)), labels=names, fontsize="xx-small", rotation=90, **AS_TEXT
        )
    ax.set(xlabel="samples, by cluster")
    return ax
