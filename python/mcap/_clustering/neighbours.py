"""The table that a result and a test both show: each cluster, and the one nearest to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcap import _core
from mcap._support import Array, printable

Columns = dict[str, list[Any]]
FORMATS = {"weight": ".3f", "sample_stability": ".3f", "separation": ".2f", "p-value": ".2g"}


def nearest_columns(
    clusters: Sequence[Any], sizes: Sequence[int], separation: Array, p_values: Array
) -> Columns:
    """Empty for one cluster, or for a file from before the verdicts were measured."""
    if len(clusters) < 2 or not np.isfinite(separation).all():
        return {}
    partners = np.array(_core.one_cloud_with(separation, p_values, list(sizes)))
    own = np.arange(len(clusters))
    nearest = np.where(partners < 0, (separation + 2 * np.eye(len(own))).argmin(1), partners)
    columns = {
        "nearest": [clusters[j] for j in nearest],
        "separation": separation[own, nearest].tolist(),
    }
    if np.isfinite(p_values).all():
        columns["p-value"] = p_values[own, nearest].tolist()
    return columns | {"": ["not apart" * bool(j >= 0) for j in partners]}


def cells(columns: Columns) -> list[tuple[str, ...]]:
    """Its rows, as text."""
    texts = (
        [printable(format(x, FORMATS[name]) if name in FORMATS else x) for x in values]
        for name, values in columns.items()
    )
    return list(zip(*texts, strict=True))


def text_table(columns: Columns) -> list[str]:
    rows = [tuple(columns), *cells(columns)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(x.rjust(w) for x, w in zip(row, widths, strict=True)).rstrip() for row in rows
    ]
