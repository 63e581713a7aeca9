"""`plot.tree`."""

from typing import Any

import numpy as np

from mcap import _core
from mcap._clustering import Tree, p_text
from mcap.plot._canvas import open_axes, style


def tree(tree: Tree, *, ax: Any = None) -> Any:
    """A dendrogram, from the root on the left to the leaves on the right.

    Above each branch are the labels of the leaves that it leads to, as `tree.labels()` numbers
    them, and its size. Below it are its stability and, unless it is a leaf, its node and the
    p-value of its split. A leaf's circle has the area of its size, and its label's colour.
    """
    if not isinstance(tree, Tree):
        raise TypeError("plot.tree needs what mcap.tree gives. For a fit, see plot.levels.")
    nodes, leaves = tree.nodes, tree._leaf_nodes
    size = (max(4.0, min(1.9 * tree.depth + 2.8, 40)), min(0.46 * len(leaves) + 1.6, 200))
    ax = open_axes(tree.diagnostics, ax, size)
    heights = np.zeros(len(nodes))
    heights[leaves] = np.arange(len(leaves))
    first, last = heights.astype(int), heights.astype(int)  # The labels that each node leads to.
    line = {"color": "#444444", "linewidth": 1}
    text = {"textcoords": "offset points", "size": "x-small"}
    for node, (_, depth, count, p, stability, gap) in reversed(list(enumerate(nodes.tolist()))):
        below = [f"stability {stability:.2f}"] * (node > 0)
        above, colour = f"label {first[node]}", style(first[node])["color"]
        if len(children := heights[own := nodes["parent"] == node]):
            first[node], last[node] = first[own][0], last[own][-1]
            above, colour = f"labels {first[node]} to {last[node]}", "#444444"
            heights[node] = (children[0] + children[-1]) / 2
            ax.plot([depth, depth], children[[0, -1]], **line)
            below.append(f"node {node}: {p_text(p)}")
        start = (depth - 1, heights[node])
        dashes = "--" if gap < _core.APART else "-"
        ax.plot(
            [depth - 1, depth], [heights[node]] * 2, linestyle=dashes, **line | {"color": colour}
        )
        ax.annotate(f"{above}, n = {count:,}", start, (3, 1), va="bottom", **text)
        ax.annotate("\n".join(below), start, (3, -2), va="top", **text)
    ends = nodes["depth"][leaves], heights[leaves]
    areas = np.maximum(300 * nodes["size"][leaves] / nodes["size"][leaves].max(), 15)
    ax.scatter(*ends, s=areas, c=[style(j)["color"] for j in range(len(leaves))], zorder=3)
    for label, place in enumerate(zip(*ends, strict=True)):
        ax.annotate(str(label), place, (12, 0), va="center", **text | {"size": "small"})
    if (nodes["separation"] < _core.APART).any():
        ax.plot([], [], "--", label="not apart from a sibling", **line)
        ax.legend(frameon=False, loc="lower left", fontsize="small")
    ax.set_xticks(range(tree.depth + 1))
    ax.set(
        xlabel="depth", xlim=(-1.02, tree.depth + 0.3), ylim=(len(leaves) - 0.4, -0.6), yticks=[]
    )
    ax.spines[["left", "top", "right"]].set_visible(False)
    return ax
