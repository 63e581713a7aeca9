"""What the plots share: their axes, their styles, and the order of the samples."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mcap._clustering import Clusters, Result, p_text
from mcap._support import Array, Diagnostic, checks, need, printable

# Okabe and Ito's palette, and then more. Shapes have another period, so no two clusters look alike.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"]
COLOURS += ["#7B3FB5", "#8C564B", "#A6C400", "#999999", "#E7298A", "#00585C", "#F2B8A0", "#1B1F8A"]
COLOURS += ["#7FE0C0"]
_SHAPES = "os^Dv"
AS_TEXT = {"parse_math": False, "usetex": False}  # A name is text, never markup.

GISTS = {
    "no_structure": "No cluster structure was found",
    "weak_evidence": "The evidence for these clusters is weak",
    "unstable": "The partition is unstable",
    "not_apart": "Some clusters are not apart",
    "one_path": "The clusters may be cuts along one path",
    "too_few_samples": "There are too few samples to trust the clusters",
    "near_miss": "No clusters were found, but some came close",
    "few_features": "The clusters rest on a few features",
    "follows_depth": "The clusters follow the samples' depth, and little else",
    "outlier_cluster": "An outlier takes a cluster",
    "row_of_totals": "A row is the sum of the others",
    "confounded_batches": "Clusters and batches are confounded",
    "none_within_batches": "No clusters were found within the batches",
    "confounded_covariate": "Clusters and a covariate are confounded",
    "drowned_features": "A run of columns has clusters that the others drown",
    "too_little_left": "Too little is left of some samples",
    "regularised": "The covariances were regularised",
}
# These also name any clusters that are not apart. So does no_structure, which implies it.
OF_THE_PARTITION = ("weak_evidence", "unstable")


def short(name: object, width: int = 60) -> str:
    """A long name loses its middle, since both ends may tell it from others."""
    text = printable(" ".join(str(name).split()))
    return text if len(text) <= width else f"{text[: width // 2]}…{text[width // 2 + 1 - width :]}"


def gist(warning: Diagnostic | str) -> str:
    own = Diagnostic("unknown", warning) if isinstance(warning, str) else warning
    if own.code not in GISTS:
        return textwrap.shorten(own.message, 110, placeholder=" ...")
    cuts = ", and some clusters are not apart" * bool(own.code in OF_THE_PARTITION and own.clusters)
    return f"{GISTS[own.code]}{cuts}{f' in node {own.node}' * bool(own.node)}."


def check_result(result: Any, plot: str) -> None:
    if not isinstance(result, Result):
        raise TypeError(
            f"plot.{plot} needs the Result that mcap.fit or mcap.annotate returns, and got a "
            f"{type(result).__name__}."
        )
    if plot != "selection":
        result._require_samples()


def open_axes(
    warnings: Iterable[Diagnostic | str], ax: Any, size: tuple[float, float] | None = None
) -> Any:
    """Headed by the fit's warnings, since the picture is what gets passed on."""
    if ax is None:
        ax = need("matplotlib.pyplot").subplots(figsize=size, layout="constrained")[1]
    width = max(30, int(16 * ax.get_window_extent().width / ax.figure.dpi))
    if lines := [textwrap.fill(f"Warning: {gist(warning)}", width) for warning in warnings]:
        # The last line is left for a title of the caller's own.
        ax.set_title("\n".join([*lines, ""]), loc="left", size="small", color="#B03000", **AS_TEXT)
    return ax


def axes_for(result: Result | None, ax: Any, size: tuple[float, float] | None = None) -> Any:
    """Headed by the fit's p-value too."""
    ax = open_axes(result.diagnostics if result else (), ax, size)
    if result and result.k > 1 and np.isfinite(result.p_value):
        ax.set_title(f"k = {result.k}, {p_text(result.p_value)}", loc="right", size="small")
    return ax


def style(j: int) -> dict[str, str]:
    return {"color": COLOURS[j % len(COLOURS)], "marker": _SHAPES[j % len(_SHAPES)]}


def legend(ax: Any, **options: Any) -> None:
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), **options)


def by_cluster(clusters: Clusters, max_samples: int) -> Array:
    """Samples by cluster and then by stability. If there are too many, evenly spaced ones; but a
    small cluster gets more than its share, or it would vanish."""
    codes, _, result = clusters
    order = np.lexsort((-result.sample_stability if result else codes, codes))
    if len(order) <= checks.integer("max_samples", max_samples):
        return order
    sizes = np.bincount(codes)
    least = np.minimum(sizes, min(max_samples // 40, max_samples // len(sizes)))
    spare = np.cumsum(np.r_[0, sizes - least])
    shown = least + np.diff(spare * (max_samples - least.sum()) // spare[-1])
    runs = zip(np.split(order, np.cumsum(sizes)[:-1]), shown, strict=True)
    return np.concatenate(
        [run[np.linspace(0, len(run) - 1, count).astype(int)] for run, count in runs]
    )


def mark_clusters(axis: Any, labels: Array, names: Sequence[Any], room: float = 0.03) -> Array:
    """Names each run of labels with `room` of the axis for it. Returns where later runs begin."""
    clusters, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    middles, kept = first + sizes / 2 - 0.5, [0]
    for j in range(1, len(middles)):
        kept += [j] * bool(middles[j] - middles[kept[-1]] > room * len(labels))
    axis.set_ticks(middles[kept], labels=[short(names[j], 24) for j in clusters[kept]], **AS_TEXT)
    return np.asarray(first[1:] - 0.5)
