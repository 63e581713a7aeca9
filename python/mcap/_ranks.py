"""`rank_normalize` and `adjusted_rand_index`."""

from typing import Any

import numpy as np

from mcap import _core
from mcap._arrays import Array, as_array, working_dtype
from mcap._blocks import on_block
from mcap._frames import values_of
from mcap._optional import is_a, is_sparse


def rank_normalize(X: Any) -> Any:
    """Replace each feature by its normal scores, as the paper does to its real data.

    The value of rank r among n becomes the standard normal quantile at r / (n + 1). Ties share
    their mean rank, so a constant feature becomes 0.

    Parameters
    ----------
    X : dense matrix or DataFrame, samples x features

    Returns
    -------
    A new array (float32 for float32, else float64), or a DataFrame for a DataFrame.
    """
    from statistics import NormalDist  # Slow to import, and seldom needed.

    if is_a(X, "pandas", "DataFrame"):
        return type(X)(rank_normalize(values_of(X)), index=X.index, columns=X.columns)
    if is_sparse(X):
        raise TypeError("Normal scores are dense. Pass X.toarray() if that fits in memory.")
    array = as_array(X)
    n, p = array.shape
    # Indexed by the first plus the last position of a run of ties.
    quantiles = np.array([NormalDist().inv_cdf((i / 2 + 1) / (n + 1)) for i in range(2 * n - 1)])
    out = np.empty((n, p), working_dtype(array.dtype))
    position, step = np.arange(n), max(1, 2**20 // n)
    for start in range(0, p, step):
        block = array[:, start : start + step]
        on_block(block, (0, start), 1, "require_finite", ())
        order = np.argsort(block.T, axis=1)
        ordered = np.take_along_axis(block.T, order, axis=1)
        breaks = np.pad(ordered[:, 1:] != ordered[:, :-1], ((0, 0), (1, 1)), constant_values=True)
        first = np.maximum.accumulate(np.where(breaks[:, :-1], position, 0), axis=1)
        last = np.minimum.accumulate(np.where(breaks[:, 1:], position, n)[:, ::-1], axis=1)[:, ::-1]
        np.put_along_axis(out[:, start : start + step].T, order, quantiles[first + last], axis=1)
    return out


def _codes(labels: Any) -> Array:
    array = np.asarray(labels)
    if array.ndim != 1:
        raise ValueError(f"Labels must be 1-D; got shape {array.shape}.")
    values = array.tolist()
    codes = {value: code for code, value in enumerate(dict.fromkeys(values))}
    if any(value is None or (value == value) is not True for value in codes):
        raise ValueError("Some labels are missing (NaN or None). Drop those samples from both.")
    return np.array([codes[value] for value in values], dtype=np.int32)


def adjusted_rand_index(a: Any, b: Any) -> float:
    """How alike two labelings are: 1 if they are the same partition, 0 on average by chance.

    Parameters
    ----------
    a, b : sequences of one length
        Labels of any hashable type.
    """
    return _core.adjusted_rand_index(_codes(a), _codes(b))
