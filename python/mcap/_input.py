"""The one door for X: whatever the user holds becomes a `Data`."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mcap import _disk, _frames
from mcap._arrays import Array, as_array, check_shape, for_core, readable_in_place, sparse_columns
from mcap._dask import DaskBlocks
from mcap._names import names_of, select
from mcap._optional import is_a, is_sparse


class Data(NamedTuple):
    matrix: Any  # As the core takes it.
    shape: tuple[int, ...]
    sample_names: Array | None = None
    feature_names: Array | None = None
    looks_like_counts: Callable[[], bool] = lambda: False  # It reads X, and only `fit` asks.

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """Add names to an error that gives an entry's position."""
        try:
            yield
        except ValueError as error:
            if place := re.search(r"at row (\d+), column (\d+)", str(error)):
                axes = zip(("sample", "feature"), self[2:4], place.groups(), strict=True)
                for axis, names, position in axes:
                    if names is not None:
                        error.args = (f"{error} The {axis} is {names[int(position)].item()!r}.",)
            raise


def is_anndata(X: Any) -> bool:
    return is_a(X, "anndata", "AnnData")


def is_out_of_core(X: Any) -> bool:
    """h5py, Zarr, Dask and backed AnnData matrices."""
    chunked = hasattr(X, "chunks") or hasattr(X, "to_memory")
    return chunked and hasattr(X, "dtype") and not is_a(X, "xarray", "DataArray")


def _looks_like_counts(matrix: Any, above: int) -> bool:
    """Whole numbers, some `above` a level. Judged on a few entries, and never on a cluster."""
    if is_a(matrix, "dask.array", "Array"):
        return False
    if is_out_of_core(matrix):
        matrix = matrix[:100, :2000]
    if is_sparse(matrix):
        stored = (matrix if matrix.format in ("csr", "csc", "coo") else matrix.tocoo()).data
        values = stored[:: 1 + len(stored) // 50_000]
    else:
        values = matrix[:: 1 + len(matrix) // 50, :: 1 + matrix.shape[1] // 2000]
    values = np.asarray(values, dtype=float)
    return bool(values.max(initial=0) > above and np.array_equal(values, np.floor(np.abs(values))))


def _matrix(X: Any, columns: Array | None, threads: int | None) -> Any:
    if is_a(X, "dask.array", "Array"):
        return DaskBlocks(X if columns is None else X[:, columns], threads)
    if is_out_of_core(X):
        return _disk.DiskBlocks(X, columns, threads)
    if is_sparse(X):
        return for_core(X) if columns is None else sparse_columns(X, columns)
    array = as_array(X)
    in_place = columns is None and readable_in_place(array)
    if not in_place and array.size * 8 > _disk.LARGEST_BLOCK_BYTES:
        return _disk.DiskBlocks(array, columns, threads)  # Converted a block at a time.
    return for_core(array if columns is None else array[:, columns])


def _layer_of(adata: Any, layer: str | None) -> Any:
    if layer is None and adata.X is not None:
        return adata.X
    if layer not in adata.layers:
        lacks = "no X" if layer is None else f"no layer {layer!r}"
        raise ValueError(f"The AnnData has {lacks}. Set layer= to one of {list(adata.layers)}.")
    return adata.layers[layer]


def feature_names_of(X: Any) -> Array | None:
    if is_anndata(X):
        return names_of(X.var_names)
    if is_a(X, "pandas", "DataFrame") and not is_a(X.columns, "pandas", "RangeIndex"):
        return names_of(X.columns)
    return None


def masked_columns(adata: Any, mask_var: Any) -> Array | None:
    if mask_var is None:
        return None
    if not is_anndata(adata):
        raise TypeError("mask_var is for an AnnData. Select the columns of other data yourself.")
    if isinstance(mask_var, str):
        if mask_var not in adata.var or adata.var[mask_var].dtype.kind != "b":
            raise ValueError(f"mask_var={mask_var!r} must name a boolean column of .var.")
        mask_var = adata.var[mask_var]
    return select("mask_var", mask_var, adata.n_vars, feature_names_of(adata))


def prepare(X: Any, threads: int | None, layer: str | None, columns: Array | None) -> Data:
    """`columns` picks and orders the features of an AnnData or a DataFrame."""
    if is_anndata(X):
        samples, values = X.obs_names, _layer_of(X, layer)
        matrix = _matrix(values, columns, threads)
    elif is_a(X, "anndata", "Raw"):
        raise TypeError("X is an AnnData's .raw. Pass adata.raw.to_adata().")
    elif layer is not None:
        raise TypeError("layer is for an AnnData. Leave it out.")
    elif is_a(X, "pandas", "DataFrame"):
        check_shape(X.shape)
        samples, values = X.index, _frames.values_of(X if columns is None else X.iloc[:, columns])
        matrix = _matrix(values, None, threads)
    else:
        matrix = _matrix(X, None, threads)
        if is_sparse(X):  # Not surely expression data, so the hint takes more to earn.
            return Data(matrix, X.shape, looks_like_counts=partial(_looks_like_counts, X, 50))
        return Data(matrix, matrix.shape)
    names = feature_names_of(X)
    if names is not None and columns is not None:
        names = names[columns]
    shape = (len(samples), X.shape[1] if columns is None else len(columns))
    return Data(matrix, shape, names_of(samples), names, partial(_looks_like_counts, values, 5))
