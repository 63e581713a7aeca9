"""`plot.selection`."""

from typing import Any, Literal

import numpy as np

from mcap import _core
from mcap._clustering import Result
from mcap._support import Array
from mcap.plot._canvas import COLOURS, axes_for, check_result, legend, style

RING = {"s": 260, "facecolors": "none", "edgecolors": "black", "zorder": 3}


def _p_values(result: Result) -> Array:
    """That of each row's k. NaN where it was not kept."""
    known = dict(result._parts.get("k_tests", np.array([[result.k, result.p_value]])).tolist())
    return np.array([known.get(k, np.nan) for k in result.evidence["k"].tolist()])


def _curve(result: Result, value: str | None) -> tuple[Array, str]:
    table = result.evidence
    curves = {
        "score": (table["score"], "score"),
        "stability": (table["stability"], "stability (adjusted Rand index)"),
        "gain": (table["gain"], "held-out gain (nats a sample)"),
        "product": (table["stability"] * table["gain"], "stability x held-out gain"),
        "p_value": (-np.log10(_p_values(result)), "-log10 p-value"),
    }
    value = value or ("product" if np.isnan(table["score"]).all() else "score")
    if value not in curves:
        raise ValueError(f"value must be one of {list(curves)}; got {value!r}.")
    return curves[value]


def _best_last(result: Result) -> list[int]:
    return [*np.argsort(-result.evidence["score"], kind="stable")[::-1], result._chosen()]


def _over_k(result: Result, y: Array, ax: Any) -> None:
    best = {int(result.evidence["k"][row]): row for row in _best_last(result)}
    ks = np.array(sorted(best))
    rows = [best[k] for k in ks]
    heights, p = y[rows], _p_values(result)[rows]
    ax.plot(ks, heights, color=COLOURS[0], linewidth=1, marker="." * bool(np.isnan(p).any()))
    ax.scatter([result.k], [y[best[result.k]]], label="chosen", **RING)
    kinds = {
        f"p < {_core.ALPHA}": (p < _core.ALPHA, COLOURS[0]),
        f"p \N{GREATER-THAN OR EQUAL TO} {_core.ALPHA}": (p >= _core.ALPHA, "white"),
    }
    for label, (which, colour) in kinds.items():
        if which.any():
            points = {"facecolors": colour, "edgecolors": COLOURS[0], "zorder": 2}
            ax.scatter(ks[which], heights[which], label=label, **points)
    if len(others := np.flatnonzero(np.isin(ks, list(result._levels)))):
        ax.scatter(ks[others], heights[others], label="other level", linestyle=":", **RING)
    ax.set(xlabel="number of clusters k")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    legend(ax, fontsize="small", labelspacing=1.2)


def _over_q(result: Result, y: Array, ax: Any) -> None:
    table = result.evidence
    several = len(np.unique(table["k"])) > 1
    lines = [f"k = {x['k']}" if several else f"{x['scaling']}, {x['covariance']}" for x in table]
    best: dict[str, dict[int, int]] = {line: {} for line in lines}
    for row in _best_last(result):
        best[lines[row]][table["q"][row]] = row
    for j, (line, rows) in enumerate(best.items()):
        qs = sorted(rows)
        if np.isfinite(heights := y[[rows[q] for q in qs]]).any():
            ax.plot(qs, heights, label=line, markersize=4, linewidth=1, **style(j))
    ax.scatter([result.q], [y[result._chosen()]], label="chosen", **RING)
    ax.set(xscale="log", xlabel="dimension q")
    ticks = [int(table["q"].min())]
    for q in np.unique(table["q"]):
        ticks += [q] * bool(q > 1.2 * ticks[-1])
    ax.set_xticks(ticks, labels=ticks)
    ax.minorticks_off()
    title = None if several else "scaling, covariance"
    legend(ax, title=title, fontsize="small", ncols=1 + len(best) // 17)


def selection(
    result: Result,
    *,
    value: str | None = None,
    over: Literal["k", "q"] | None = None,
    ax: Any = None,
) -> Any:
    """The evidence that chose k, or the model's dimension q, with the choice ringed.

    Over k, each point is the best model with that many clusters, and is filled if its partition
    passes the test. Over q there is a line for each k; or, given one k, for each scaling and
    covariance. A model whose fits collapsed, or that needed none, has no point.

    Parameters
    ----------
    value : {"score", "stability", "gain", "product", "p_value"}, optional
        What to draw. By default the score, or the product for a file that did not keep it.
    over : {"k", "q"}, optional
        By default k if several were tried or the value is "p_value", and else q.
    """
    check_result(result, "selection")
    y, label = _curve(result, value)
    if over not in (None, "k", "q"):
        raise ValueError(f"over must be 'k' or 'q'; got {over!r}.")
    if value == "p_value" and over == "q":
        raise ValueError("Each k has one p-value, whatever its q. Use over='k'.")
    by_k = value == "p_value" or len(np.unique(result.evidence["k"])) > 1
    ax = axes_for(result, ax)
    (_over_k if over == "k" or (over is None and by_k) else _over_q)(result, y, ax)
    ax.set(ylabel=label)
    ax.margins(0.08)
    return ax
