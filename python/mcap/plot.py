"""Plots. Each draws on `ax`, or on a new figure, and returns the axes. They need matplotlib."""

from typing import Any

import numpy as np

from mcap import _checks
from mcap._graphs import Network
from mcap._optional import need
from mcap._result import Result
from mcap._typing import Array

__all__ = ["consensus", "embedding", "network", "selection"]

# Okabe and Ito's palette. Shapes repeat at another period, so that no two clusters look alike.
_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"]
_SHAPES = "os^Dv"
_PLAIN = {"parse_math": False, "usetex": False}  # A name is text, never markup.


def _axes(ax: Any) -> Any:
    return ax if ax is not None else need("matplotlib.pyplot").subplots(layout="constrained")[1]


def _style(j: int) -> dict[str, str]:
    return {"color": _COLOURS[j % len(_COLOURS)], "marker": _SHAPES[j % len(_SHAPES)]}


def _legend(ax: Any, **options: Any) -> None:
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), **options)


def selection(result: Result, *, value: str | None = None, ax: Any = None) -> Any:
    """The score that chose the model, over q, with the choice ringed.

    Given one k there is a line for each scaling and covariance; given several, a line for each k,
    through its best model at each q.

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
    ax = _axes(ax)
    for j, (line, rows) in enumerate(best.items()):
        qs = sorted(rows)
        ax.plot(qs, y[[rows[q] for q in qs]], label=line, markersize=4, linewidth=1, **_style(j))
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
    _legend(
        ax,
        title="scaling, covariance" if kinds else None,
        fontsize="small",
        ncols=1 + len(best) // 17,
    )
    return ax


def embedding(result: Result, *, dims: tuple[int, int] = (0, 1), ax: Any = None) -> Any:
    """The samples in two of the embedding's dimensions, with an ellipse for each cluster.

    An ellipse holds 90% of its component's probability. Up to 30 samples are shown by name.
    If q is 1, the samples are drawn against their cluster instead.
    """
    ax = _axes(ax)
    flat = result.q == 1
    axes = [0] if flat else [_checks.integer("dims", dim, low=0) for dim in dims]
    if not flat and (len(set(axes)) != 2 or max(axes) >= result.q):
        raise ValueError(f"dims must be two different dimensions below q = {result.q}.")
    points = np.c_[result.embedding, result.labels] if flat else result.embedding[:, axes]
    dof = result._dof
    squared_radius = (dof - 2) * (10 ** (2 / dof) - 1) if dof else 2 * np.log(10)
    angles = np.linspace(0, 2 * np.pi, 100)
    circle = np.sqrt(squared_radius) * np.c_[np.cos(angles), np.sin(angles)]
    size = np.clip(5000 / len(points), 3, 25)
    for j in range(result.k):
        members = points[result.labels == j]
        label = f"{j} (n = {len(members)})"
        ax.scatter(*members.T, s=size, alpha=0.75, linewidths=0, label=label, **_style(j))
        if not flat:
            root = np.linalg.cholesky(result.covariances[j][np.ix_(axes, axes)])
            outline = result.means[j, axes] + circle @ root.T
            ax.plot(*outline.T, color=_style(j)["color"], linewidth=1)
    if result.sample_names is not None and len(points) <= 30:
        for name, point in zip(result.sample_names, points, strict=True):
            ax.text(*point, f" {name}", fontsize="xx-small", **_PLAIN)
    axis = "principal component" if result.projection == "pca" else "random direction"
    ax.set(xlabel=f"{axis} {axes[0] + 1}", ylabel="cluster" if flat else f"{axis} {axes[1] + 1}")
    _legend(ax, title="cluster", markerscale=np.sqrt(36 / size))
    return ax


def consensus(result: Result, *, max_samples: int = 1000, ax: Any = None) -> Any:
    """How often the subsample fits put each pair of samples together, ordered by cluster.

    Parameters
    ----------
    max_samples : int
        If there are more, an evenly spaced selection is drawn.
    """
    order = np.lexsort((-result.sample_stability, result.labels))
    shown = min(len(order), _checks.integer("max_samples", max_samples))
    order = order[np.linspace(0, len(order) - 1, shown).round().astype(int)]
    votes = result._subsample_labels[:, order]
    together = sum(np.equal.outer(row, row) / len(votes) for row in votes)
    ax = _axes(ax)
    image = ax.imshow(together, vmin=0, vmax=1, cmap="cividis", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="share of subsample fits together", shrink=0.8)
    clusters, first, sizes = np.unique(result.labels[order], return_index=True, return_counts=True)
    ax.set_xticks(first + sizes / 2 - 0.5, labels=clusters)
    if result.sample_names is not None and shown <= 30:
        names = result.sample_names[order].astype(str)
        ax.set_yticks(range(shown), labels=names, fontsize="xx-small", **_PLAIN)
    else:
        ax.set_yticks(first + sizes / 2 - 0.5, labels=clusters)
    ax.set(xlabel="samples, by cluster")
    return ax


def _ring_order(i: Array, j: Array) -> list[int]:
    """The nodes depth first, so that neighbours sit together and few edges cross."""
    order: dict[int, None] = {}
    stack = i[::-1].tolist()
    while stack:
        if (node := stack.pop()) not in order:
            order[node] = None
            stack += np.r_[j[i == node], i[j == node]][::-1].tolist()
    return list(order)


def network(net: Network, *, top: int = 30, ax: Any = None) -> Any:
    """A cluster's strongest edges, with their features on a ring.

    Parameters
    ----------
    net : Network
        One item of what `mcap.networks` gives.
    top : int
        How many edges. Width shows the size of the partial correlation.
    """
    if not isinstance(net, Network):
        raise TypeError("net must be one cluster's Network, such as mcap.networks(X, result)[0].")
    edges = net.edges()[: _checks.integer("top", top)]
    ax = _axes(ax)
    ax.set(aspect="equal", xlim=(-1.5, 1.5), ylim=(-1.5, 1.5))
    ax.set_axis_off()
    if len(edges) == 0:
        ax.text(0, 0, "no edges", ha="center")
        return ax
    nodes = _ring_order(edges["i"], edges["j"])
    place = dict(zip(nodes, np.exp(2j * np.pi * np.arange(len(nodes)) / len(nodes)), strict=True))
    t = np.linspace(0, 1, 30)
    signs = {True: ("positive", _COLOURS[0], "-"), False: ("negative", _COLOURS[5], "--")}
    for edge in edges:
        a, b = place[edge["i"]], place[edge["j"]]
        arc = (1 - t) ** 2 * a + t * (1 - t) * 0.6 * (a + b) + t**2 * b
        _, colour, dashes = signs[bool(edge["weight"] > 0)]
        width = 0.4 + 2.6 * abs(edge["weight"] / edges["weight"][0])
        ax.plot(arc.real, arc.imag, dashes, color=colour, linewidth=width, alpha=0.8)
    names = net.features if net.feature_names is None else net.feature_names
    for node, z in place.items():
        ax.plot(z.real, z.imag, "o", color="black", markersize=3)
        turn = np.degrees(np.angle(z)) + 180 * (z.real < 0)
        style = {"rotation": turn, "rotation_mode": "anchor", "va": "center", "fontsize": "x-small"}
        side = "right" if z.real < 0 else "left"
        ax.text(1.05 * z.real, 1.05 * z.imag, str(names[node]), ha=side, **style, **_PLAIN)
    for name, colour, dashes in signs.values():
        ax.plot([], [], dashes, color=colour, label=name)
    _legend(ax, title="partial correlation")
    return ax
