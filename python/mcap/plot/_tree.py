"""`plot.tree`."""

from typing import Any

import numpy as np

from mcap import _core
from mcap._clustering import Tree, p_text
from mcap.plot._canvas import open_axes, style


def tree(tree: Tree, *, ax: Any = None) -> Any:
    """A dendrogram, from the root on the left to the leaves on the right.

    Each branch has its node's number and size above it, and below it the node's stability and the
    p-value of its split. A branch is dashed if its node is not apart from a sibling. A leaf's
    circle has the area of its size, and the leaf's label beside it.
    """
    if not isinstance(tree, Tree):
        raise TypeError("plot.tree needs what mcap.tree gives. For a fit, see plot.levels.")
    nodes, leaves = tree.nodes, tree._leaf_nodes
    size = (max(4.0, min(1.9 * tree.depth + 2.8, 40)), min(0.42 * len(leaves) + 1.6, 200))
    ax = open_axes(tree.diagnostics, ax, size)
    heights = np.zeros(len(nodes))
    heights[leaves] = np.arange(len(leaves))
    line = {"color": "#444444", "linewidth": 1}
    text = {"textcoords": "offset points", "size": "x-small"}
    for node, (_, depth, count, p, stability, gap) in reversed(list(enumerate(nodes.tolist()))):
        below = [f"stability {stability:.2f}"] * (node > 0)
        if len(children := heights[nodes["parent"] == node]):
            heights[node] = (children[0] + children[-1]) / 2
            ax.plot([depth, depth], children[[0, -1]], **line)
            below.append(p_text(p))
        start = (depth - 1, heights[node])
        dashes = "--" if gap < _core.APART else "-"
        ax.plot([depth - 1, depth], [heights[node]] * 2, linestyle=dashes, **line)
        ax.annotate(f"node {node}: n = {count:,}", start, (3, 1), va="bottom", **text)
        ax.annotate(", ".join(below), start, (3, -2), va="top", **text)
    ends = nodes["depth"][leaves], heights[leaves]
    areas = np.maximum(300 * nodes["size"][leaves] / nodes["size"][leaves].max(), 15)
    ax.scatter(*ends, s=areas, c=[style(j)["color"] for j in range(len(leaves))], zorder=3)
    for label, place in enumerate(zip(*ends, strict=True)):
        ax.annotate(str(label), place, (12, 0), va="center", **text | {"size": "small"})
    ax.set_xticks(range(tree.depth + 1))
    ax.set(
        xlabel="depth", xlim=(-1.02, tree.depth + 0.3), ylim=(len(leaves) - 0.4, -0.6), yticks=[]
    )
    ax.spines[["left", "top", "right"]].set_visible(False)
    return ax
