"""`plot.selection`."""

from typing import Any, Literal

import numpy as np

from mcap._clustering import Result
from mcap._support import Array
from mcap.plot._canvas import axes_for, check_result, legend, style

RING = {"s": 260, "facecolors": "none", "edgecolors": "black", "zorder": 3}
LABELS = {
    "agreement": "agreement",
    "supported_entropy": "supported entropy (nats)",
    "score": "score",
    "stability": "stability (adjusted Rand index)",
    "p_value": "-log10 p-value",
}


def _against_k(result: Result, value: str) -> tuple[Array, Array]:
    """Of the best ensemble at each k; or of its most stable q. One cluster has no such figure."""
    if value == "p_value":
        table = result.level_verdicts
        heights = order = -np.log10(table["p_value"])
    elif value == "stability":
        table = result.selection
        heights = order = table["stability"]
    else:
        table = result.evidence
        heights, order = table[value], table["score"]
    rows = np.lexsort((-order, table["k"]))
    rows = rows[np.diff(table["k"][rows], prepend=1) > 0]
    rows = rows[table["k"][rows] > 1]
    return table["k"][rows], heights[rows]


def _over_k(result: Result, values: list[str], ax: Any) -> None:
    for j, value in enumerate(values):
        ks, heights = _against_k(result, value)
        ax.plot(ks, heights, label=LABELS[value], markersize=4, linewidth=1, **style(j))
    further = "other level" if result.k > 1 else "best partition,\nbut no clusters"
    for label, which, line in (("chosen", [result.k], "-"), (further, [*result._levels], ":")):
        if (ringed := np.isin(ks, which)).any():
            ax.scatter(ks[ringed], heights[ringed], label=label, linestyle=line, **RING)
    ax.set(xlabel="number of clusters k", ylabel=LABELS[value] if len(values) == 1 else None)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    legend(ax, fontsize="small", labelspacing=1.2)


def _over_q(result: Result, ax: Any) -> None:
    table = result.selection
    ks = np.unique(table["k"])
    for j, k in enumerate(ks[(ks > 1) | (len(ks) == 1)]):
        rows = table[table["k"] == k]
        ax.plot(rows["q"], rows["stability"], label=f"k = {k}", markersize=4, lw=1, **style(j))
    if result.k > 1:
        ax.scatter([result.q], [result.stability], label="chosen", **RING)
    ax.set(xscale="log", xlabel="dimension q", ylabel=LABELS["stability"])
    ticks = [int(table["q"].min())]
    for q in np.unique(table["q"]):
        ticks += [q] * bool(q > 1.2 * ticks[-1])
    ax.set_xticks(ticks, labels=ticks)
    ax.minorticks_off()
    legend(ax, fontsize="small", ncols=1 + len(ks) // 17)


def selection(
    result: Result,
    *,
    value: str | None = None,
    over: Literal["k", "q"] | None = None,
    ax: Any = None,
) -> Any:
    """The evidence that chose k, or the stability at each dimension q, with the choice ringed.

    Over k it draws the best ensemble's agreement and supported entropy, and the score that they
    make. Over q there is a line for each k.

    Parameters
    ----------
    value : {"agreement", "supported_entropy", "score", "stability", "p_value"}, optional
        One figure to draw alone. Only the levels have a p-value, and only stability depends on q.
    over : {"k", "q"}, optional
        By default k, unless only one was tried and the value may be the stability.
    """
    check_result(result, "selection")
    columns = result.evidence.dtype.names or ()
    known = [name for name in LABELS if name in (*columns, "stability", "p_value")]
    if value not in (None, *known):
        raise ValueError(f"value must be one of {known}; got {value!r}.")
    if over not in (None, "k", "q"):
        raise ValueError(f"over must be 'k' or 'q'; got {over!r}.")
    has_q = value in (None, "stability")
    if over == "q" and not has_q:
        raise ValueError(f"Each k has one {LABELS[str(value)]}, whatever its q. Use over='k'.")
    ax = axes_for(result, ax)
    if over == "q" or (over is None and has_q and len(np.unique(result.selection["k"])) == 1):
        _over_q(result, ax)
    else:
        usual = known[:3] if "supported_entropy" in known else ["stability"]
        _over_k(result, [value] if value else usual, ax)
    ax.margins(0.08)
    return ax
