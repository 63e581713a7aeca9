"""`plot.levels`."""

from itertools import pairwise
from typing import Any

import numpy as np

from mcap._clustering import Result
from mcap._support import Array
from mcap.plot._canvas import AS_TEXT, axes_for, check_result, short, style


def _places(flows: list[Array], k: int) -> list[Array]:
    """Each level's clusters from 0 to 1, below where most of their samples come from."""
    places = [(np.arange(k) + 0.5) / k]
    for flow in flows:
        above = places[-1]
        order = np.lexsort((above @ flow / np.maximum(flow.sum(0), 1), above[flow.argmax(0)]))
        places.append((np.argsort(order) + 0.5) / len(order))
    return places


def levels(result: Result, *, ax: Any = None) -> Any:
    """How the clusters of one level split into those of the next, from coarse to fine.

    A circle's area is its cluster's size, and a line's width the samples that two clusters share.
    A line is faint if those are little of the lower cluster. The chosen level has the colours of
    `embedding`, and a cluster with several lines from above is one that the levels dispute.
    """
    check_result(result, "levels")
    ks, labels = sorted(result.levels), result.levels
    flows = [
        np.bincount(labels[a].astype(np.int64) * b + labels[b], minlength=a * b).reshape(a, b)
        for a, b in pairwise(ks)
    ]
    places, n = _places(flows, ks[0]), len(result.labels)
    ax = axes_for(result, ax, (float(np.clip(0.3 * ks[-1] + 1.5, 6.4, 30)), 4.8))
    for row, flow in enumerate(flows):
        for a, b in zip(*np.nonzero(flow), strict=True):
            width, share = 0.5 + 14 * flow[a, b] / n, flow[a, b] / flow[:, b].sum()
            ends = [places[row][a], places[row + 1][b]], [row, row + 1]
            ax.plot(*ends, color="#444444", linewidth=width, alpha=0.1 + 0.7 * share, zorder=1)
    for row, k in enumerate(ks):
        areas = np.maximum(2500 * np.bincount(labels[k], minlength=k) / n, 20)
        colours = [style(j)["color"] if k == result.k else "#BBBBBB" for j in range(k)]
        ax.scatter(places[row], np.full(k, row), s=areas, c=colours, edgecolors="white", zorder=2)
        box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.8}
        text = {"textcoords": "offset points", "ha": "center", "va": "top", "size": "small"}
        for j, (place, area) in enumerate(zip(places[row], areas, strict=True)):
            name = short(result.clusters[j] if k == result.k else j, 16)
            ax.annotate(
                name, (place, row), (0, -np.sqrt(area) / 2 - 3), bbox=box, **text, **AS_TEXT
            )
    names = [f"k = {k}" + "\n(chosen)" * (k == result.k) for k in ks]
    ax.set_yticks(range(len(ks)), labels=names)
    ax.set(xticks=[], xlim=(-0.02, 1.02), ylim=(len(ks) - 0.6, -0.4))
    ax.tick_params(left=False)
    ax.spines[:].set_visible(False)
    return ax
