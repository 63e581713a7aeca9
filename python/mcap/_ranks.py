"""`rank_normalize` and `adjusted_rand_index`."""

from typing import Any

import numpy as np

from mcap import _core
from mcap._input.arrays import working_dtype
from mcap._input.labels import paired
from mcap._input.tables import open_table
from mcap._optional import is_sparse
from mcap._typing import Array


def rank_normalize(X: Any) -> Any:
    """Replace each feature by its normal scores, as the paper does to its real data.

    The value of rank r among n becomes the standard normal quantile at r / (n + 1). Ties share
    their mean rank, so a constant feature becomes 0.

    Parameters
    ----------
    X : dense matrix or table, samples x features

    Returns
    -------
    A new array (float32 for float32, else float64), or a table with the same names.
    """
    table = open_table(X)
    if table.annotated is not None:
        raise TypeError("rank_normalize takes a matrix or a table. Pass adata.to_df().")
    if is_sparse(X):
        raise TypeError("Normal scores are dense. Pass X.toarray() if that fits in memory.")
    return table.rebuild(_normal_scores(table.dense()))


def _normal_scores(array: Array) -> Array:
    from statistics import NormalDist  # Slow to import, and seldom needed.

    n, p = array.shape
    # Indexed by the first plus the last position of a run of ties.
    quantiles = np.array([NormalDist().inv_cdf((i / 2 + 1) / (n + 1)) for i in range(2 * n - 1)])
    out = np.empty((n, p), working_dtype(array.dtype))
    position, step = np.arange(n), max(1, 2**20 // n)
    for start in range(0, p, step):
        block = array[:, start : start + step]
        if not (finite := np.isfinite(block)).all():
            row, column = np.unravel_index(finite.argmin(), block.shape)
            what = "NaN" if np.isnan(block[row, column]) else "an infinity (inf)"
            raise ValueError(
                f"X has {what} at row {row}, "
                f"column {start + column} (counting from 0), which has no rank. Drop or impute "
                "such entries first."
            )
        order = np.argsort(block.T, axis=1)
        ordered = np.take_along_axis(block.T, order, axis=1)
        breaks = np.pad(ordered[:, 1:] != ordered[:, :-1], ((0, 0), (1, 1)), constant_values=True)
        first = np.maximum.accumulate(np.where(breaks[:, :-1], position, 0), axis=1)
        last = np.minimum.accumulate(np.where(breaks[:, 1:], position, n)[:, ::-1], axis=1)[:, ::-1]
        np.put_along_axis(out[:, start : start + step].T, order, quantiles[first + last], axis=1)
    return out


def adjusted_rand_index(a: Any, b: Any) -> float:
    """How alike two labelings are: 1 if they are the same partition, 0 on average by chance.

    Parameters
    ----------
    a, b : sequences of one length
        Labels of any hashable type. If both name their samples, as Series do, they are matched by
        name.
    """
    return _core.adjusted_rand_index(*paired(a, b))
