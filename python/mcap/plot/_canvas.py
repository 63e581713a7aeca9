"""What the plots share: their axes, their styles, and the order of the samples."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from mcap._clustering import Result
from mcap._support import Array, checks, need

# Okabe and Ito's palette, and then more. Shapes have another period, so no two clusters look alike.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"]
COLOURS += ["#7B3FB5", "#8C564B", "#A6C400", "#999999", "#E7298A", "#00585C", "#F2B8A0", "#1B1F8A"]
COLOURS += ["#7FE0C0"]
_SHAPES = "os^Dv"
PLAIN = {"parse_math": False, "usetex": False}  # A name is text, never markup.


def open_axes(warnings: Iterable[str], ax: Any, size: tuple[float, float] | None = None) -> Any:
    """Headed by the fit's doubts, since the picture is what gets passed on."""
    if ax is None:
        ax = need("matplotlib.pyplot").subplots(figsize=size, layout="constrained")[1]
    width = max(30, int(16 * ax.get_window_extent().width / ax.figure.dpi))
    gists = (re.split(r"[.:] ", text)[0].rstrip(".") for text in warnings)
    if lines := [textwrap.fill(f"Warning: {gist}.", width) for gist in gists]:
        # The last line is left for a title of the caller's own.
        ax.set_title("\n".join([*lines, ""]), loc="left", size="small", color="#B03000", **PLAIN)
    return ax


def style(j: int) -> dict[str, str]:
    return {"color": COLOURS[j % len(COLOURS)], "marker": _SHAPES[j % len(_SHAPES)]}


def legend(ax: Any, **options: Any) -> None:
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), **options)


def by_cluster(result: Result, max_samples: int) -> Array:
    """Samples by cluster and then by stability. If there are too many, evenly spaced ones; but a
    small cluster gets more than its share, or it would vanish."""
    order = np.lexsort((-result.sample_stability, result.labels))
    if len(order) <= checks.integer("max_samples", max_samples):
        return order
    sizes = np.bincount(result.labels)
    least = np.minimum(sizes, min(max_samples // 40, max_samples // len(sizes)))
    spare = np.cumsum(np.r_[0, sizes - least])
    shown = least + np.diff(spare * (max_samples - least.sum()) // spare[-1])
    runs = zip(np.split(order, np.cumsum(sizes)[:-1]), shown, strict=True)
    return np.concatenate(
        [run[np.linspace(0, len(run) - 1, count).astype(int)] for run, count in runs]
    )


def mark_clusters(axis: Any, labels: Array, room: float = 0.03) -> Array:
    """Names each run of labels with `room` of the axis for it. Returns where later runs begin."""
    clusters, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    middles, kept = first + sizes / 2 - 0.5, [0]
    for j in range(1, len(middles)):
        kept += [j] * bool(middles[j] - middles[kept[-1]] > room * len(labels))
    axis.set_ticks(middles[kept], labels=clusters[kept])
    return np.asarray(first[1:] - 0.5)
