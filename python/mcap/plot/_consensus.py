"""`plot.consensus`."""

from typing import Any

import numpy as np

from mcap._clustering import Clusters, Result
from mcap.plot._canvas import AS_TEXT, axes_for, by_cluster, check_result, mark_clusters


def consensus(result: Result, *, max_samples: int = 1000, ax: Any = None) -> Any:
    """How often the subsample fits put each pair of samples together, ordered by cluster.

    Parameters
    ----------
    max_samples : int
        If there are more, an evenly spaced selection is drawn, with extra for small clusters.
    """
    check_result(result, "consensus")
    order = by_cluster(Clusters(result.labels, result.clusters, result), max_samples)
    votes = result._members["subsample_labels"][:, order]
    together = sum(np.equal.outer(row, row) / len(votes) for row in votes)
    ax = axes_for(result, ax)
    image = ax.imshow(together, vmin=0, vmax=1, cmap="cividis", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="share of subsample fits together", shrink=0.8)
    mark_clusters(ax.xaxis, result.labels[order], result.clusters, 0.05)
    if result.sample_names is not None and len(order) <= 30:
        names = result.sample_names[order].astype(str)
        ax.set_yticks(range(len(order)), labels=names, fontsize="xx-small", **AS_TEXT)
    else:
        mark_clusters(ax.yaxis, result.labels[order], result.clusters, 0.05)
    ax.set(xlabel="samples, by cluster")
    return ax
