"""`plot.embedding`."""

from typing import Any

import numpy as np

from mcap._clustering import Result
from mcap._input import variables_of
from mcap._support import checks, need
from mcap.plot import _views as views
from mcap.plot._canvas import AS_TEXT, axes_for, check_result, legend, short, style
from mcap.plot._names import name_points
from mcap.plot._variables import MISSING, Colouring, as_text, patch


def _view(result: Result, dims: tuple[int, int] | None) -> views.View:
    if result.q == 1:
        name = views.components(result, [0, 0]).labels[0]
        return views.View(np.c_[result.embedding, result.labels], (name, "cluster"))
    if dims is None:
        return views.clearest(result)
    axes = [checks.integer("dims", dim, low=0) for dim in dims]
    if len(axes) != 2 or axes[0] == axes[1] or max(axes) >= result.q:
        raise ValueError(f"dims must be two different dimensions below q = {result.q}.")
    return views.components(result, axes)


def _colouring(result: Result, color: Any) -> Colouring | None:
    if color is None:
        return None
    if isinstance(color, str):
        raise TypeError(f"color takes the values themselves, such as adata.obs[{color!r}].")
    variables = variables_of("color", color, len(result.labels), result.sample_names)
    if len(variables) != 1:
        raise ValueError(f"color must be one variable; got {len(variables)}. Pass one column.")
    return Colouring(variables[0])


def _explain(ax: Any, colouring: Colouring) -> None:
    """The clusters by shape; and the variable by colour, in the same legend or on a bar."""
    name, levels = colouring.variable.name, colouring.variable.levels
    title = "color" if name == "0" else short(name)
    handles, labels = ax.get_legend_handles_labels()
    entries = (
        [("none", title), *colouring.key()]
        if levels
        else [(MISSING, "missing")] * bool(colouring.gaps.any())
    )
    legend(
        ax,
        handles=handles + [patch(colour) for colour, _ in entries],
        labels=labels + [" "] * len(entries),
        title="cluster",
        fontsize="small",
        ncols=1 + (len(labels) + len(entries)) // 22,
    )
    for text, (_, words) in zip(ax.get_legend().get_texts()[len(labels) :], entries, strict=True):
        text.set_text(words)
    for handle in ax.get_legend().legend_handles[: len(labels)]:
        handle.set_color("#555555")
    if not levels:
        matplotlib = need("matplotlib")
        scale = matplotlib.cm.ScalarMappable(
            matplotlib.colors.Normalize(*colouring.range), colouring.scale
        )
        bar = ax.figure.colorbar(scale, ax=ax, location="bottom", shrink=0.6, aspect=30)
        bar.set_label(title, **AS_TEXT)


def embedding(
    result: Result, *, dims: tuple[int, int] | None = None, ax: Any = None, color: Any = None
) -> Any:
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
    color : (n,) numbers or labels, optional
        A clinical variable to colour the samples by. The clusters then show by shape and number.
        If it names its samples, it is matched to the fit's by name, and may lack some.
    """
    check_result(result, "embedding")
    view, colouring = _view(result, dims), _colouring(result, color)
    ax = axes_for(result, ax)
    dof = result._dof
    squared_radius = (dof - 2) * (10 ** (2 / dof) - 1) if dof else 2 * np.log(10)
    angles = np.linspace(0, 2 * np.pi, 100)
    circle = np.sqrt(squared_radius) * np.c_[np.cos(angles), np.sin(angles)]
    for j in range(result.k):
        members = view.points[result.labels == j]
        name = short(result.clusters[j], 32)
        # Matplotlib leaves out of a legend whatever begins with an underscore.
        label = f"{' ' * name.startswith('_')}{name} (n = {len(members)})"
        size = np.clip(5000 / min(len(view.points), 10 * len(members) + 1), 3, 25)
        look: dict[str, Any] = style(j)
        look |= {"color": colouring.colours[result.labels == j]} if colouring else {}
        ax.scatter(*members.T, s=size, alpha=0.75, linewidths=0, label=label, **look)
        if (plane := view.directions) is not None:
            root = np.linalg.cholesky(plane.T @ result.covariances[j] @ plane)
            outline = result.means[j] @ plane + circle @ root.T
            ax.plot(*outline.T, color="#777777" if colouring else look["color"], linewidth=1)
        if (result.k > 7 or colouring) and len(members) and len(view.points) > 30:
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.7}
            ax.text(
                *np.median(members, 0),
                name,
                ha="center",
                va="center",
                size="small",
                bbox=box,
                **AS_TEXT,
            )
    ax.set_xlabel(view.labels[0], **AS_TEXT)
    ax.set_ylabel(view.labels[1], **AS_TEXT)
    if view.logarithmic:
        ax.set(xscale="log", yscale="log")
        ticker = need("matplotlib.ticker")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    if colouring:
        _explain(ax, colouring)
    else:
        legend(ax, title="cluster", fontsize="small", ncols=1 + result.k // 19)
    for handle in ax.get_legend().legend_handles:
        if hasattr(handle, "set_sizes"):  # The caller's own lines and patches are there too.
            handle.set_sizes([36])
    as_text(ax.get_legend())
    if result.sample_names is not None and len(view.points) <= 30:
        name_points(ax, view.points, map(short, result.sample_names))
    return ax
