"""`plot.network`."""

from typing import Any

import numpy as np

from mcap._networks import Network
from mcap._support import Array, checks
from mcap.plot._canvas import AS_TEXT, COLOURS, legend, open_axes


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
    edges = net.edges()[: checks.integer("top", top)]
    ax = open_axes(net._doubts, ax)
    ax.set(aspect="equal", xlim=(-1.5, 1.5), ylim=(-1.5, 1.5))
    ax.set_axis_off()
    if len(edges) == 0:
        ax.text(0, 0, "no edges", ha="center")
        return ax
    nodes = _ring_order(edges["i"], edges["j"])
    place = dict(zip(nodes, np.exp(2j * np.pi * np.arange(len(nodes)) / len(nodes)), strict=True))
    t = np.linspace(0, 1, 30)
    signs = {True: ("positive", COLOURS[0], "-"), False: ("negative", COLOURS[5], "--")}
    for edge in edges:
        a, b = place[edge["i"]], place[edge["j"]]
        arc = (1 - t) ** 2 * a + t * (1 - t) * 0.6 * (a + b) + t**2 * b
        _, colour, dashes = signs[bool(edge["weight"] > 0)]
        width = 0.4 + 2.6 * abs(edge["weight"] / edges["weight"][0])
        ax.plot(arc.real, arc.imag, dashes, color=colour, linewidth=width, alpha=0.8)
    names = net.features if net.feature_names is None else net.feature_names
    if net.feature_names is None and net.feature_assays is not None:
        names = np.array([f"{j} ({x})" for j, x in zip(names, net.feature_assays, strict=True)])
    for node, z in place.items():
        ax.plot(z.real, z.imag, "o", color="black", markersize=3)
        turn = np.degrees(np.angle(z)) + 180 * (z.real < 0)
        style = {"rotation": turn, "rotation_mode": "anchor", "va": "center", "fontsize": "x-small"}
        side = "right" if z.real < 0 else "left"
        ax.text(1.05 * z.real, 1.05 * z.imag, str(names[node]), ha=side, **style, **AS_TEXT)
    for name, colour, dashes in signs.values():
        ax.plot([], [], dashes, color=colour, label=name)
    legend(ax, title="partial correlation")
    return ax
