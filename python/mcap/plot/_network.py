"""`plot.network` and `plot.differences`."""

from typing import Any

import numpy as np

from mcap._networks import Network, Networks
from mcap._support import Array, checks
from mcap.plot._canvas import AS_TEXT, COLOURS, legend, open_axes, short


def _ring_order(i: Array, j: Array) -> list[int]:
    """The nodes depth first, so that neighbours sit together and few edges cross."""
    order: dict[int, None] = {}
    stack = i[::-1].tolist()
    while stack:
        if (node := stack.pop()) not in order:
            order[node] = None
            stack += np.r_[j[i == node], i[j == node]][::-1].tolist()
    return list(order)


def _ring(i: Array, j: Array) -> dict[int, complex]:
    """The places of these edges' features, on the unit circle."""
    nodes = _ring_order(i, j)
    return dict(zip(nodes, np.exp(2j * np.pi * np.arange(len(nodes)) / len(nodes)), strict=True))


def _draw_arc(ax: Any, a: complex, b: complex, centre: float, **look: Any) -> None:
    t = np.linspace(0, 1, 30)
    arc = centre + (1 - t) ** 2 * a + t * (1 - t) * 0.6 * (a + b) + t**2 * b
    ax.plot(arc.real, arc.imag, **look)


def _draw_nodes(
    ax: Any, net: Network, place: dict[int, complex], centre: float, width: int
) -> None:
    for node, z in place.items():
        name = net.features[node] if net.feature_names is None else net.feature_names[node]
        if net.feature_names is None and net.feature_assays is not None:
            name = f"{name} ({net.feature_assays[node]})"
        ax.plot(centre + z.real, z.imag, "o", color="black", markersize=3)
        turn = np.degrees(np.angle(z)) + 180 * (z.real < 0)
        style = {"rotation": turn, "rotation_mode": "anchor", "va": "center", "fontsize": "x-small"}
        side = "right" if z.real < 0 else "left"
        ax.text(
            centre + 1.05 * z.real, 1.05 * z.imag, short(name, width), ha=side, **style, **AS_TEXT
        )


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
    edges = net.edges()[: checks.integer("top", top)]
    ax = open_axes(net._doubts, ax)
    ax.set(aspect="equal", xlim=(-1.5, 1.5), ylim=(-1.5, 1.5))
    ax.set_axis_off()
    if len(edges) == 0:
        ax.text(0, 0, "no edges", ha="center")
        return ax
    place = _ring(edges["i"], edges["j"])
    signs = {True: ("positive", COLOURS[0], "-"), False: ("negative", COLOURS[5], "--")}
    for edge in edges:
        _, colour, dashes = signs[bool(edge["weight"] > 0)]
        width = 0.4 + 2.6 * abs(edge["weight"] / edges["weight"][0])
        look = {"linestyle": dashes, "color": colour, "linewidth": width, "alpha": 0.8}
        _draw_arc(ax, place[edge["i"]], place[edge["j"]], 0, **look)
    _draw_nodes(ax, net, place, 0, 60)
    for name, colour, dashes in signs.values():
        ax.plot([], [], dashes, color=colour, label=name)
    legend(ax, title="partial correlation")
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
    ax.set(aspect="equal", xlim=(-3.9, 3.9), ylim=(-2.1, 2.1))
    ax.set_axis_off()
    if len(edges) == 0:
        ax.text(0, 0, "no edges differ", ha="center")
        return ax
    place, changed_colour = _ring(edges["i"], edges["j"]), COLOURS[5]
    for label, field, centre in ((a, "weight_a", -1.95), (b, "weight_b", 1.95)):
        for edge in edges[edges[field] != 0][::-1]:
            look = {
                "linestyle": "-" if edge[field] > 0 else "--",
                "color": changed_colour if edge["fdr"] <= fdr else "#AAAAAA",
                "linewidth": 0.4 + 2.6 * abs(edge[field]) / strength.max(),
            }
            _draw_arc(ax, place[edge["i"]], place[edge["j"]], centre, **look)
        for edge in edges[(edges[field] == 0) & (edges["fdr"] <= fdr)]:
            look = {"linestyle": ":", "color": changed_colour, "linewidth": 0.6}
            _draw_arc(ax, place[edge["i"]], place[edge["j"]], centre, **look)
        _draw_nodes(ax, nets[label], place, centre, 20)
        title = f"cluster {short(label, 40)} (n = {nets[label].size:.0f})"
        ax.text(centre, 2.1, title, ha="center", va="top", **AS_TEXT)
    count = int(changed.sum())
    shown = f"; {top} shown" * (count > top)
    ax.plot([], [], color=changed_colour, label=f"changed: {count} at FDR {fdr:g}{shown}")
    ax.plot([], [], ":", color=changed_colour, linewidth=0.8, label="changed, and absent here")
    ax.plot([], [], color="#AAAAAA", label="no change shown")
    ax.plot([], [], "--", color="#AAAAAA", label="negative")
    ax.legend(
        frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0.04), ncols=4, fontsize="small"
    )
    return ax
