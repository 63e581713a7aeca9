"""`plot.markers`."""

from typing import Any, Literal

import numpy as np

from mcap._clustering import Result, Tree, clusters_of
from mcap._input import read_again, variables_of
from mcap._support import Array, checks, need
from mcap.plot._canvas import AS_TEXT, axes_for, by_cluster, mark_clusters, short
from mcap.plot._marker_table import marker_table
from mcap.plot._variables import Colouring, colourings, key_below


def _draw_bars(ax: Any, bars: list[Colouring], order: Array, rows: int) -> list[float]:
    """Above the heat map's `rows`, on the same axes. Returns the height of each one's middle."""
    step = max(1.0, rows / 40)
    top = -0.5 - step * (len(bars) + 0.4)
    colours = np.array([bar.colours[order] for bar in bars])
    extent = (-0.5, len(order) - 0.5, top + step * len(bars), top)
    ax.imshow(colours, extent=extent, aspect="auto", interpolation="nearest")
    for edge in range(1, len(bars)):
        ax.axhline(top + step * edge, color="white", linewidth=1)
    ax.set_ylim(rows - 0.5, top)
    return [top + step * (place + 0.5) for place in range(len(bars))]


def markers(
    X: Any,
    result: Any,
    *,
    top: int = 5,
    by: Literal["mean", "variance"] = "mean",
    features: Any = None,
    max_samples: int = 1000,
    ax: Any = None,
    annotate: Any = None,
    covariates: Any = None,
    batch: Any = None,
    layer: str | None = None,
    allow_missing: bool = False,
    normalize: Literal["auto", "log", "none"] = "auto",
) -> Any:
    """A heat map of each cluster's top features, by sample.

    Each feature is standardised over all samples, less the effects of the fit's batches and
    covariates. Missing values are grey, and a feature that whole clusters lack is red wherever it
    was seen. Ranking the features streams over X; only those that are
    drawn are held.

    Parameters
    ----------
    X : matrix, samples x features
        In any form that `fit` takes.
    result : Result, Tree, (n,) labels, or the name of an .obs column
        The clusters of X's samples. Those of a Tree are its leaves.
    top : int
        Features for each cluster: its best by `mcap.markers`, or by variance.
    by : {"mean", "variance"}
    features : sequence, optional
        Positions, names or a mask, to draw instead. No other feature is then looked at.
    max_samples : int
        If there are more, an evenly spaced selection is drawn, with extra for small clusters.
    annotate : table, mapping, column or the names of .obs columns, optional
        Clinical variables, to draw as bars above the samples. They may have gaps, or lack samples.
    covariates, batch, layer, allow_missing, normalize
        As for `mcap.markers`. A result that was loaded from a file needs its covariates again.
    """
    if isinstance(X, Result):
        raise TypeError("X comes first: plot.markers(X, result).")
    if by not in ("mean", "variance"):
        raise ValueError(f"by must be 'mean' or 'variance'; got {by!r}.")
    colours = need("matplotlib").colormaps["RdBu_r"].with_extremes(bad="#888888")
    fitted = (
        result._root if isinstance(result, Tree) else result if isinstance(result, Result) else None
    )
    how = {
        "layer": layer,
        "allow_missing": allow_missing,
        "n_threads": fitted._n_threads if fitted else None,
    }
    data = read_again(fitted, X, features, batch, covariates, normalize, **how)
    clusters = clusters_of(result.labels() if isinstance(result, Tree) else result, data)
    order, top = by_cluster(clusters, max_samples), checks.integer("top", top)
    samples = fitted.sample_names if fitted and data.table.samples is None else data.table.samples
    bars = colourings(
        variables_of("annotate", annotate, data.shape[0], samples, data.table.annotated)
    )
    table = marker_table(data, clusters, order, top if features is None else None, by)
    rows, key = len(table.names), max((2 + len(bar.key()) for bar in bars), default=0)
    longest = max(len(short(label, 24)) for label in clusters.labels)
    slanted = longest * len(clusters.labels) > 50
    height = np.clip(1.2 + 0.13 * (rows + len(bars)), 4, 30) + 0.15 * key + 0.06 * longest * slanted
    names = [*map(short, table.names), *(short(bar.variable.name) for bar in bars)]
    ax = axes_for(
        clusters.result, ax, (6.5 + 0.07 * (max(map(len, names)) + longest), float(height))
    )
    image = ax.imshow(
        table.values, vmin=-2.5, vmax=2.5, cmap=colours, aspect="auto", interpolation="nearest"
    )
    # A layout engine leaves room for the label on the right. Without one, half an inch does.
    inches = ax.get_window_extent().width / ax.figure.dpi
    pad = 0.03 if ax.figure.figure.get_constrained_layout() else min(0.05 + 0.5 / inches, 0.5)
    label = "standard deviations from the mean" + "; grey is missing" * bool(
        np.isnan(table.values).any()
    )
    ax.figure.colorbar(image, ax=ax, label=label, aspect=35, shrink=0.7, pad=pad)
    heights = _draw_bars(ax, bars, order, rows) if bars else []
    small = "small" if len(names) <= 20 else "x-small"
    ax.set_yticks([*range(rows), *heights], labels=names, fontsize=small, **AS_TEXT)
    for text in ax.get_yticklabels()[rows:]:
        text.set_weight("bold")
    for edge in mark_clusters(ax.xaxis, clusters.codes[order], clusters.labels):
        ax.axvline(edge, color="black", linewidth=0.6)
    if slanted:
        need("matplotlib.artist").setp(
            ax.get_xticklabels(), rotation=45, ha="right", rotation_mode="anchor"
        )
    if table.owners:
        beside = ax.secondary_yaxis("right", ylabel="marks cluster")
        for edge in mark_clusters(beside.yaxis, np.array(table.owners), clusters.labels):
            ax.axhline(edge, color="black", linewidth=0.6)
    if samples is not None and len(order) <= 30:
        names = [short(name) for name in samples[order]]
        above = ax.secondary_xaxis("top")
        above.set_xticks(
            range(len(order)), labels=names, fontsize="xx-small", rotation=90, **AS_TEXT
        )
    ax.set(xlabel="samples, by cluster")
    if bars:
        key_below(ax, bars)
    return ax
