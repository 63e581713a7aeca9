"""Names beside points, placed so that they do not overprint."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np

from mcap._support import Array
from mcap.plot._canvas import AS_TEXT

SIZE = 6.5  # Of the type, in points. A letter is about 0.6 of that wide.
LINE = 1.3 * SIZE


def name_points(ax: Any, points: Array, names: Iterable[str]) -> None:
    """Each takes the nearest free place, with a line to its point if that is far.

    Call it last, since it needs the axes' size and limits.
    """
    ax.figure.figure.draw_without_rendering()  # The whole figure, if the axes are in a subfigure.
    to_points = 72 / ax.figure.dpi
    places, frame = ax.transData.transform(points) * to_points, ax.bbox.extents * to_points
    taken = np.c_[places - 2, places + 2]  # Left, bottom, right and top.
    steps = sorted(range(-15, 16), key=lambda step: (abs(step), -step))
    for name, point, (x, y) in zip(names, points, places, strict=True):
        width = 0.62 * SIZE * len(name)
        offsets = np.array([(dx, step * LINE) for step, dx in product(steps, (6, -6 - width))])
        corners = offsets + np.array([x, y - LINE / 2])
        boxes = np.c_[corners, corners + np.array([width, LINE - 0.01])]
        hits = ((boxes[:, None, :2] < taken[:, 2:]) & (boxes[:, None, 2:] > taken[:, :2])).all(2)
        outside = (boxes[:, :2] < frame[:2]).any(1) | (boxes[:, 2:] > frame[2:]).any(1)
        best = int(np.argmin(2 * hits.sum(1) + outside))
        taken, (dx, dy) = np.r_[taken, boxes[[best]]], offsets[best]
        leader = {"arrowstyle": "-", "color": "#999999", "lw": 0.4, "shrinkA": 0, "shrinkB": 2}
        text = ax.annotate(
            name,
            point,
            (6 if dx > 0 else -6, dy),
            textcoords="offset points",
            ha="left" if dx > 0 else "right",
            va="center",
            size=SIZE,
            bbox={"boxstyle": "square,pad=0", "fc": "white", "ec": "none", "alpha": 0.6},
            arrowprops=leader | {"relpos": (float(dx < 0), 0.5), "patchA": None} if dy else None,
            **AS_TEXT,
        )
        text.set_in_layout(False)
