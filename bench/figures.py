"""The pictures in the README and the guide."""

from typing import Any

import matplotlib.pyplot as plt
import scanpy

import baselines
import mcap
from harness import COLOURS, save_figure
from inputs import Inputs
from mcap.plot import _views


def overview() -> None:
    X, groups = mcap.datasets.factors(400, 2000, n_factors=4, strength=0.2)
    result = mcap.fit(X, 2)
    points = _views.best_plane(result).points
    labelings = {
        "The true groups: equal means": groups,
        "k-means": baselines.k_means(X, 2),
        "mcap": result.labels,
    }
    figure, axes = plt.subplots(
        1, 3, figsize=(9, 3.3), sharex=True, sharey=True, layout="constrained"
    )
    for ax, (name, labels) in zip(axes, labelings.items(), strict=True):
        labels = labels if (labels == groups).mean() >= 0.5 else 1 - labels
        for j, marker in enumerate("os"):
            ax.scatter(*points[labels == j].T, s=13, c=COLOURS[j], marker=marker, alpha=0.7, lw=0)
        right = "" if labels is groups else f": {(labels == groups).mean():.0%} right"
        ax.set(xticks=[], yticks=[], title=name + right)
    figure.supxlabel("400 samples x 2,000 features, seen in one plane", fontsize="medium")
    save_figure(figure, "overview")


def guide() -> None:
    adata = scanpy.datasets.pbmc68k_reduced()
    result = mcap.fit(adata, "auto")
    common = (adata.raw.X > 0).toarray().mean(axis=0) > 0.3
    figure = plt.figure(figsize=(11, 12), layout="constrained")
    rows: Any = figure.subfigures(3, height_ratios=[1, 1.25, 1])
    panels = [
        *rows[0].subfigures(1, 2),
        *rows[1].subfigures(1, 2, width_ratios=[3, 2]),
        *rows[2].subfigures(1, 2),
    ]
    axes = {name: panel.subplots() for name, panel in zip("abcfde", panels, strict=True)}
    mcap.plot.embedding(result, ax=axes["a"])
    mcap.plot.selection(result, ax=axes["b"])
    mcap.plot.markers(adata, result, ax=axes["c"])
    mcap.plot.levels(result, ax=axes["f"])
    mcap.plot.consensus(result, ax=axes["d"])
    mcap.plot.network(mcap.networks(adata, result, features=common)[0], ax=axes["e"])
    for ax, name in zip(
        axes.values(),
        ["embedding", "selection", "markers", "levels", "consensus", "network"],
        strict=True,
    ):
        ax.set_title(f"plot.{name}", x=0, ha="left", size="medium")
    save_figure(figure, "plots")


def run(_: Inputs) -> None:
    overview()
    guide()
