"""`plot.selection`."""

from typing import Any

import numpy as np

from mcap._clustering import Result
from mcap.plot._canvas import legend, open_axes, style


def selection(result: Result, *, value: str | None = None, ax: Any = None) -> Any:
    """The score that chose the model, over q, with the choice ringed.

    Given one k there is a line for each scaling and covariance; given several, a line for each k,
    through its best model at each q. A model whose fits collapsed has no point.

    Parameters
    ----------
    value : {"score", "stability", "gain", "product"}, optional
        What to draw. By default the score, or the product for a file that did not keep it.
    """
    table, chosen = result.evidence, result._chosen()
    value = value or ("product" if np.isnan(table["score"]).all() else "score")
    curves = {
        "score": (table["score"], "score"),
        "stability": (table["stability"], "stability (adjusted Rand index)"),
        "gain": (table["gain"], "held-out gain (nats a sample)"),
        "product": (table["stability"] * table["gain"], "stability x held-out gain"),
    }
    if value not in curves:
        raise ValueError(f"value must be one of {list(curves)}; got {value!r}.")
    y, label = curves[value]
    if len(np.unique(table["k"])) > 1:
        lines = [f"k = {k}" for k in table["k"]]
    else:
        lines = [f"{row['scaling']}, {row['covariance']}" for row in table]
    # Each line's best row at each q is written last.
    best: dict[str, dict[int, int]] = {line: {} for line in lines}
    for row in [*np.argsort(-table["score"], kind="stable")[::-1], chosen]:
        best[lines[row]][table["q"][row]] = row
    ax = open_axes(result.warnings, ax)
    for j, (line, rows) in enumerate(best.items()):
        qs = sorted(rows)
        ax.plot(qs, y[[rows[q] for q in qs]], label=line, markersize=4, linewidth=1, **style(j))
    ring = {"s": 260, "facecolors": "none", "edgecolors": "black", "zorder": 3}
    ax.scatter([result.q], [y[chosen]], label="chosen", **ring)
    ax.set(xscale="log", xlabel="dimension q", ylabel=label)
    ticks = [int(table["q"].min())]
    for q in np.unique(table["q"]):
        ticks += [q] * bool(q > 1.2 * ticks[-1])
    ax.set_xticks(ticks, labels=ticks)
    ax.minorticks_off()
    ax.margins(0.08)
    kinds = len(np.unique(table["k"])) == 1
    legend(
        ax,
        title="scaling, covariance" if kinds else None,
        fontsize="small",
        ncols=1 + len(best) // 17,
    )
    return ax
