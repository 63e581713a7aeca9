"""Plots. Each draws on `ax`, or on a new figure, and returns the axes. They need matplotlib."""

from typing import Any, Literal

import numpy as np

from mcap import _checks, _views
from mcap._graphs import Network
from mcap._marker_table import marker_table
from mcap._optional import need
from mcap._result import Result
from mcap._typing import Array

__all__ = ["consensus", "embedding", "markers", "network", "selection"]

# Okabe and Ito's palette, and then more. Shapes have another period, so no two clusters look alike.
_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"]
_COLOURS += ["#7B3FB5", "#8C564B", "#A6C400", "#999999", "#E7298A", "#00585C", "#F2B8A0", "#1B1F8A"]
_COLOURS += ["#7FE0C0"]
_SHAPES = "os^Dv"
_PLAIN = {"parse_math": False, "usetex": False}  # A name is text, never markup.


def _axes(ax: Any, size: tuple[float, float] | None = None) -> Any:
    if ax is not None:
        return ax
    return need("matplotlib.pyplot").subplots(figsize=size, layout="constrained")[1]


def _style(j: int) -> dict[str, str]:
    return {"color": _COLOURS[j % len(_COLOURS)], "marker": _SHAPES[j % len(_SHAPES)]}


def _legend(ax: Any, **options: Any) -> None:
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), **options)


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


def _view(result: Result, dims: tuple[int, int] | None) -> _views.View:
    if result.q == 1:
        name = _views.components(result, [0, 0]).labels[0]
        return _views.View(np.c_[result.embedding, result.labels], (name, "cluster"))
    if dims is None:
        return _views.clearest(result)
    axes = [_checks.integer("dims", dim, low=0) for dim in dims]
    if len(axes) != 2 or axes[0] == axes[1] or max(axes) >= result.q:
        raise ValueError(f"dims must be two different dimensions below q = {result.q}.")
    return _views.components(result, axes)


def embedding(result: Result, *, dims: tuple[int, int] | None = None, ax: Any = None) -> Any:
    """The samples, in the view in which the fitted mixture tells its clusters apart best.

    That is the plane of the embedding in which they overlap least, with an ellipse that holds 90%
    of each component; or, where covariances differ in more directions than a plane shows, the
    samples' distances from the clusters. Any cut of the data looks its best in such a view, so it
    is no evidence that the clusters are real.

    Up to 30 samples are shown by name. If q is 1, they are drawn against their cluster.

    Parameters
    ----------
    dims : (int, int), optional
        Two of the embedding's dimensions, from 0, to draw instead.
    """
    view = _view(result, dims)
    ax = _axes(ax)
    dof = result._dof
    squared_radius = (dof - 2) * (10 ** (2 / dof) - 1) if dof else 2 * np.log(10)
    angles = np.linspace(0, 2 * np.pi, 100)
    circle = np.sqrt(squared_radius) * np.c_[np.cos(angles), np.sin(angles)]
    for j in range(result.k):
        members = view.points[result.labels == j]
        label = f"{j} (n = {len(members)})"
        size = np.clip(5000 / min(len(view.points), 10 * len(members) + 1), 3, 25)
        ax.scatter(*members.T, s=size, alpha=0.75, linewidths=0, label=label, **_style(j))
        if (plane := view.directions) is not None:
            root = np.linalg.cholesky(plane.T @ result.covariances[j] @ plane)
            outline = result.means[j] @ plane + circle @ root.T
            ax.plot(*outline.T, color=_style(j)["color"], linewidth=1)
        if result.k > 7 and len(members) and len(view.points) > 30:
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.7}
            ax.text(*np.median(members, 0), j, ha="center", va="center", size="small", bbox=box)
    if result.sample_names is not None and len(view.points) <= 30:
        for name, point in zip(result.sample_names, view.points, strict=True):
            ax.text(*point, f" {name}", fontsize="xx-small", **_PLAIN)
    ax.set(xlabel=view.labels[0], ylabel=view.labels[1])
    if view.logarithmic:
        ax.set(xscale="log", yscale="log")
        ticker = need("matplotlib.ticker")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    _legend(ax, title="cluster", fontsize="small", ncols=1 + result.k // 19)
    for handle in ax.get_legend().legend_handles:
        handle.set_sizes([36])
    return ax


def _by_cluster(result: Result, max_samples: int) -> Array:
    """Samples by cluster and then by stability. If there are too many, evenly spaced ones; but a
    small cluster gets more than its share, or it would vanish."""
    order = np.lexsort((-result.sample_stability, result.labels))
    if len(order) <= _checks.integer("max_samples", max_samples):
        return order
    sizes = np.bincount(result.labels)
    least = np.minimum(sizes, min(max_samples // 40, max_samples // len(sizes)))
    spare = np.cumsum(np.r_[0, sizes - least])
    shown = least + np.diff(spare * (max_samples - least.sum()) // spare[-1])
    runs = zip(np.split(order, np.cumsum(sizes)[:-1]), shown, strict=True)
    return np.concatenate(
        [run[np.linspace(0, len(run) - 1, count).astype(int)] for run, count in runs]
    )


def _mark_clusters(axis: Any, labels: Array, room: float = 0.03) -> Array:
    """Names each run of labels with `room` of the axis for it. Returns where later runs begin."""
    clusters, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    middles, kept = first + sizes / 2 - 0.5, [0]
    for j in range(1, len(middles)):
        kept += [j] * bool(middles[j] - middles[kept[-1]] > room * len(labels))
    axis.set_ticks(middles[kept], labels=clusters[kept])
    return np.asarray(first[1:] - 0.5)


def consensus(result: Result, *, max_samples: int = 1000, ax: Any = None) -> Any:
    """How often the subsample fits put each pair of samples together, ordered by cluster.

    Parameters
    ----------
    max_samples : int
        If there are more, an evenly spaced selection is drawn, with extra for small clusters.
    """
    order = _by_cluster(result, max_samples)
    votes = result._subsample_labels[:, order]
    together = sum(np.equal.outer(row, row) / len(votes) for row in votes)
    ax = _axes(ax)
    image = ax.imshow(together, vmin=0, vmax=1, cmap="cividis", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="share of subsample fits together", shrink=0.8)
    _mark_clusters(ax.xaxis, result.labels[order], 0.05)
    if result.sample_names is not None and len(order) <= 30:
        names = result.sample_names[order].astype(str)
        ax.set_yticks(range(len(order)), labels=names, fontsize="xx-small", **_PLAIN)
    else:
        _mark_clusters(ax.yaxis, result.labels[order], 0.05)
    ax.set(xlabel="samples, by cluster")
    return ax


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

    Each feature is standardised over all samples, less the fit's batches' means. Missing values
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
    order = _by_cluster(result, max_samples)
    table = marker_table(X, result, order, _checks.integer("top", top), by, features)
    ax = _axes(ax, (7, float(np.clip(1.2 + 0.12 * len(table.names), 4, 30))))
    image = ax.imshow(
        table.values, vmin=-2.5, vmax=2.5, cmap=colours, aspect="auto", interpolation="nearest"
    )
    ax.figure.colorbar(
        image, ax=ax, label="standard deviations from the mean", aspect=35, shrink=0.7
    )
    small = "small" if len(table.names) <= 20 else "x-small"
    ax.set_yticks(range(len(table.names)), labels=table.names.astype(str), fontsize=small, **_PLAIN)
    for edge in _mark_clusters(ax.xaxis, result.labels[order]):
        ax.axvline(edge, color="black", linewidth=0.6)
    if table.owners:
        beside = ax.secondary_yaxis("right", ylabel="marks cluster")
        for edge in _mark_clusters(beside.yaxis, np.array(table.owners)):
            ax.axhline(edge, color="black", linewidth=0.6)
    if result.sample_names is not None and len(order) <= 30:
        names = result.sample_names[order].astype(str)
        above = ax.secondary_xaxis("top")
        above.set_xticks(
            range(len(order)), labels=names, fontsize="xx-small", rotation=90, **_PLAIN
        )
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
