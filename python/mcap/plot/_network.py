"""`plot.network` and `plot.differences`."""

from typing import Any

import numpy as np

from mcap._networks import Network, Networks
from mcap._support import Array, checks
from mcap.plot._canvas import AS_TEXT, COLOURS, open_axes, short
from mcap.plot._layout import layout
from mcap.plot._names import name_points


def _draw_nodes(ax: Any, net: Network, place: dict[int, Array], width: int) -> None:
    def name(node: int) -> str:
        if net.feature_names is not None:
            return short(net.feature_names[node], width)
        assay = "" if net.feature_assays is None else f" ({net.feature_assays[node]})"
        return short(f"{net.features[node]}{assay}", width)

    points = np.array(list(place.values()))
    ax.scatter(*points.T, s=14, color="black", zorder=3)
    name_points(ax, points, map(name, place))


def _draw_edge(ax: Any, place: dict[int, Array], edge: Any, **look: Any) -> None:
    ax.plot(*np.transpose([place[edge["i"]], place[edge["j"]]]), **look)


def _legend_below(ax: Any, **options: Any) -> None:
    ax.legend(
        frameon=False,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=4,
        fontsize="small",
        **options,
    )


def network(net: Network, *, top: int = 30, ax: Any = None) -> Any:
    """A cluster's strongest edges, laid out so that linked features lie together.

    Parameters
    ----------
    net : Network
        One item of what `mcap.networks` gives.
    top : int
        How many edges. Width shows the size of the partial correlation.
    """
    if not isinstance(net, Network):
        raise TypeError("net must be one cluster's Network, such as mcap.networks(X, result)[0].")
    edges = net.edges()[: checks.integer("top", top)]
    ax = open_axes(net._doubts, ax, (7.5, 6))
    ax.margins(0.08)
    ax.set_axis_off()
    if len(edges) == 0:
        ax.text(0.5, 0.5, "no edges", ha="center")
        return ax
    place = layout(edges["i"], edges["j"])
    signs = {True: ("positive", COLOURS[0], "-"), False: ("negative", COLOURS[5], "--")}
    for edge in edges:
        _, colour, dashes = signs[bool(edge["weight"] > 0)]
        width = 0.4 + 2.6 * abs(edge["weight"] / edges["weight"][0])
        look = {"linestyle": dashes, "color": colour, "linewidth": width, "alpha": 0.8}
        _draw_edge(ax, place, edge, **look)
    for name, colour, dashes in signs.values():
        ax.plot([], [], dashes, color=colour, label=name)
    _legend_below(ax, title="partial correlation")
    _draw_nodes(ax, net, place, 60)
    return ax


def differences(
    nets: Networks, a: Any, b: Any, *, top: int = 30, fdr: float = 0.05, ax: Any = None
) -> Any:
    """Two clusters' networks side by side in one layout, with the edges that changed marked.

    An edge has changed if ``nets.differences(a, b)`` gives it at most this `fdr`. Width
    shows the size of the partial correlation, and dashes a negative one.

    Parameters
    ----------
    nets : Networks
    a, b : label
    top : int
        How many edges: those that changed, the surest first, and then the strongest of the rest.
    fdr : float
    """
    if not isinstance(nets, Networks):
        raise TypeError("nets must be what mcap.networks gives: plot.differences(nets, 0, 1).")
    if not 0 < checks.real("fdr", fdr) < 1:
        raise ValueError(f"fdr must lie between 0 and 1; got {fdr!r}.")
    table = nets.differences(a, b, fdr=1)
    changed, strength = table["fdr"] <= fdr, np.maximum(*(abs(table[f"weight_{x}"]) for x in "ab"))
    order = np.lexsort((-strength, np.where(changed, table["p_value"], 2)))
    edges = table[order[: checks.integer("top", top)]]
    ax = open_axes(nets[a]._doubts, ax, (11, 6))
    ax.set_axis_off()
    if len(edges) == 0:
        ax.text(0.5, 0.5, "no edges differ", ha="center")
        return ax
    place, changed_colour = layout(edges["i"], edges["j"]), COLOURS[5]
    low, span = np.min(list(place.values()), 0), np.ptp(list(place.values()), axis=0).clip(1e-9)
    sides = [
        {node: (at - low) / span + [left, 0] for node, at in place.items()} for left in (0, 1.3)
    ]
    ax.set(xlim=(-0.12, 2.42), ylim=(-0.05, 1.15))
    for label, field, side, centre in zip(
        (a, b), ("weight_a", "weight_b"), sides, (0.5, 1.8), strict=True
    ):
        for edge in edges[edges[field] != 0][::-1]:
            look = {
                "linestyle": "-" if edge[field] > 0 else "--",
                "color": changed_colour if edge["fdr"] <= fdr else "#AAAAAA",
                "linewidth": 0.4 + 2.6 * abs(edge[field]) / strength.max(),
            }
            _draw_edge(ax, side, edge, **look)
        for edge in edges[(edges[field] == 0) & (edges["fdr"] <= fdr)]:
            look = {"linestyle": ":", "color": changed_colour, "linewidth": 0.6}
            _draw_edge(ax, side, edge, **look)
        title = (
            f"cluster {short(nets.labels[nets._position(label)], 40)} (n = {nets[label].size:.0f})"
        )
        ax.text(centre, 1.15, title, ha="center", va="top", **AS_TEXT)
    count = int(changed.sum())
    shown = f"; {top} shown" * (count > top)
    ax.plot([], [], color=changed_colour, label=f"changed: {count} at FDR {fdr:g}{shown}")
    ax.plot([], [], ":", color=changed_colour, linewidth=0.8, label="changed, and absent here")
    ax.plot([], [], color="#AAAAAA", label="no change shown")
    ax.plot([], [], "--", color="#AAAAAA", label="negative")
    _legend_below(ax)
    for side in sides:
        _draw_nodes(ax, nets[a], side, 20)
    return ax
