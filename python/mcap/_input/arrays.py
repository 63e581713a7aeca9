"""A matrix in memory, checked and in a form that the core reads."""

import os
from typing import Any

import numpy as np

from mcap import _core
from mcap._support import Array, is_a, is_sparse, need

FLOATS = (np.dtype(np.float32), np.dtype(np.float64))
MALFORMED = "X is a malformed sparse matrix: {}. Rebuild it from its entries."


def check_dtype(dtype: Any) -> None:
    kind = np.dtype(dtype).kind
    if kind == "c":
        raise TypeError("X is complex. Pass its real part or its magnitude.")
    if kind in "USTO":
        raise TypeError("X holds text. Pass only the numbers, without names or labels.")
    if kind not in "biuf":
        raise TypeError(f"X has dtype {dtype}. Pass a plain array of numbers.")


def _reshaping(X: Any) -> tuple[str, str]:
    """How to make one sample, or one feature, of this 1-D object."""
    if is_a(X, "pandas", "Series"):
        return "X.to_frame().T", "X.to_frame()"
    if is_a(X, "xarray", "DataArray"):
        return "X.expand_dims('sample')", "X.expand_dims('feature', 1)"
    if isinstance(X, np.ndarray) or is_sparse(X):
        return "X.reshape(1, -1)", "X.reshape(-1, 1)"
    return "np.asarray(X)[None]", "np.asarray(X)[:, None]"


def check_shape(shape: tuple[int, ...], X: Any = None) -> None:
    if len(shape) != 2:
        cure = " Use {} for one sample, or {} for one feature.".format(*_reshaping(X))
        raise ValueError(
            f"X must be 2-D, samples x features; its shape is {shape}.{cure * (len(shape) == 1)}"
        )
    if 0 in shape:
        raise ValueError(f"X is empty: its shape is {shape}. It needs samples and features.")


def working_dtype(dtype: Any) -> np.dtype[Any]:
    """float32 stays float32, in either byte order; all else is read as float64."""
    return FLOATS[0 if np.dtype(dtype).newbyteorder("=") == FLOATS[0] else 1]


def is_masked(X: Any) -> bool:
    return is_a(X, "numpy.ma", "MaskedArray") and bool(X.mask.any())


def in_memory(X: Any) -> Any:
    """X, computed if it is lazy. np.asarray would do that too, but would drop a mask."""
    if isinstance(X, list | tuple) and any(map(is_masked, X)):
        return np.ma.stack(X)
    return X.compute() if hasattr(type(X), "__dask_graph__") else X


def as_array(X: Any) -> Array:
    """A 2-D array of numbers, without a copy if X is one. It is masked if some entry is."""
    try:
        X = in_memory(X)
        array = np.asarray(X)
    except ValueError as error:
        raise ValueError("X's rows differ in length. Pass a rectangular matrix.") from error
    if array.ndim == 0 and array.dtype.kind in "OUS":
        if isinstance(X, str | bytes | os.PathLike):
            cure = "Read a file with pandas, SciPy or anndata first."
        elif isinstance(X, dict):
            cure = "Pass pd.DataFrame(X), with samples as rows."
        else:
            cure = "Pass an array, a sparse matrix, a table or an AnnData."
        raise TypeError(f"X must be a matrix, not {type(X).__name__}. {cure}")
    check_shape(array.shape, X)
    if array.dtype == object and not any(isinstance(x, str | bytes) for x in array.flat):
        try:
            array = array.astype(np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise TypeError(f"X holds something other than real numbers: {error}") from error
    check_dtype(array.dtype)
    return np.ma.array(array, mask=X.mask) if is_masked(X) else array


def readable_in_place(array: Array) -> bool:
    whole_steps = all(stride % array.itemsize == 0 for stride in array.strides)
    return array.dtype in FLOATS and array.flags.aligned and whole_steps and not is_masked(array)


def _sparse_parts(X: Any) -> "_core.Sparse":
    check_shape(X.shape, X)
    check_dtype(X.dtype)
    if X.format == "coo":
        # SciPy's own conversion trusts the indices, and adds repeats in a dtype that may overflow.
        if not len(X.row) == len(X.col) == len(X.data):
            raise ValueError(MALFORMED.format("its rows, columns and values differ in length"))
        if len(X.row) and not 0 <= X.row.min() <= X.row.max() < X.shape[0]:
            raise ValueError(MALFORMED.format("a row index is out of range"))
        order = np.argsort(X.row, kind="stable")
        values, indices = X.data[order], X.col[order]
        starts = np.r_[0, np.bincount(X.row, minlength=X.shape[0]).cumsum()]
    else:
        X = X if X.format in ("csr", "csc") else X.tocsr()
        values, indices, starts = X.data, X.indices, X.indptr
    by_row = X.format != "csc"
    lines = X.shape[0 if by_row else 1]
    if starts.shape != (lines + 1,) or values.ndim != 1 or indices.shape != values.shape:
        raise ValueError(MALFORMED.format("its arrays do not have the lengths that it needs"))
    if indices.dtype.kind not in "iu" or starts.dtype.kind not in "iu":
        raise ValueError(MALFORMED.format("its indices are not integers"))
    if values.dtype == bool:  # The core adds repeats up, but true twice is only true.
        merged = compressed(values, indices, starts, X.shape[1 if by_row else 0]).copy()
        merged.sum_duplicates()
        values, indices, starts = merged.data, merged.indices, merged.indptr
    return (
        np.require(values, working_dtype(values.dtype), ["C", "A"]),
        np.require(indices, np.int32 if indices.dtype == np.int32 else np.int64, ["C", "A"]),
        np.require(starts, np.int64, ["C", "A"]),
        X.shape[0],
        X.shape[1],
        by_row,
    )


def compressed(values: Array, indices: Array, starts: Array, width: int) -> Any:
    """CSR, checked first, since SciPy would index a malformed one out of bounds."""
    ordered = starts[0] == 0 and (np.diff(starts) >= 0).all() and starts[-1] <= len(indices)
    if not ordered or (len(indices) and not 0 <= indices.min() <= indices.max() < width):
        raise ValueError(MALFORMED.format("an index is out of range"))
    starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts  # Or SciPy widens `indices`.
    return need("scipy.sparse").csr_array((values, indices, starts), (len(starts) - 1, width))


def for_core(X: Any, columns: Array | None = None) -> "Array | _core.Sparse":
    """Floats, with NaN where X is masked; or the parts of a sparse X[:, columns]."""
    if not is_sparse(X):
        if readable_in_place(array := as_array(X)):
            return array
        floats = array.astype(working_dtype(array.dtype))
        return np.ma.filled(floats, np.nan) if is_masked(floats) else floats
    values, indices, starts, n, p, by_row = parts = _sparse_parts(X)
    if columns is None:
        return parts
    lines = compressed(values, indices, starts, p if by_row else n)
    return _sparse_parts(lines[:, columns] if by_row else lines[columns].T)
