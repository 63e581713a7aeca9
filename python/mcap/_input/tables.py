"""Whatever the user holds, as a `Table`: its shape and names, with its values still unread."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mcap._input import annotated, frames
from mcap._input.arrays import as_array, check_shape, in_memory
from mcap._input.foreign import index_of, unwrapped
from mcap._input.names import names_of
from mcap._input.stored import Subset
from mcap._support import Array, is_a, is_sparse, need, warn

DEFAULT_PREFIX = "column_"  # polars' default names are this and a number.
# What has one of these names its columns.
NAMING = {"collect_schema", "colnames", "column_names", "columns", "feature_names", "var_names"}
# A netCDF file's attributes that describe its values, and would be false of others.
OF_VALUES = {"_FillValue", "_Unsigned", "actual_range", "add_offset", "missing_value"}
OF_VALUES |= {"scale_factor", "units", "valid_max", "valid_min", "valid_range"}


@dataclass(frozen=True)
class Table:
    source: Any  # X; or what it was turned into, if it was lazy or its index was in disguise.
    shape: tuple[int, ...]
    matrix: Any = None  # Dense, sparse or out of core; or else what makes one
    extract: Callable[[Array | None, bool], Any] | None = None  # of these columns, gaps or not.
    index: Any = None  # The samples' names, as pandas has them.
    samples: Array | None = None
    columns: Any = None  # The features' names: an array, or a pandas Index that is read if needed.
    numbered: bool = False  # Those are only a library's default numbers.
    rebuild: Callable[[Array], Any] = np.asarray  # A table like this one, with other values.
    annotated: Any = None  # The AnnData, if X is one.

    @cached_property
    def features(self) -> Array | None:
        plain = self.columns is None or isinstance(self.columns, np.ndarray)
        return self.columns if plain else names_of(self.columns)


def _matrix_of(X: Any) -> Any:
    """As it is, if sparse or out of core: h5py, Zarr, Dask and backed AnnData matrices."""
    lazy = hasattr(X, "chunks") or hasattr(X, "to_memory")
    if isinstance(X, Subset) or is_sparse(X) or (lazy and {"dtype", "shape"} <= set(dir(X))):
        check_shape(tuple(X.shape), X)
        return X
    return as_array(X)


def _indexed(X: Any, index: Any, columns: Any, **rest: Any) -> Table:
    samples = None if index is None else names_of(index)
    numbered = is_a(columns, "pandas", "RangeIndex") and (columns.start, columns.step) == (0, 1)
    rest |= {"index": None if index is None else index.copy(), "numbered": numbered}
    return Table(X, X.shape, samples=samples, columns=columns, **rest)


def _from_pandas(frame: Any) -> Table:
    frames.check_layout(frame)
    extract = partial(frames.from_pandas, frame)
    rebuild = partial(need("pandas").DataFrame, index=frame.index, columns=frame.columns)
    return _indexed(frame, frame.index, frame.columns, extract=extract, rebuild=rebuild)


def _from_xarray(X: Any) -> Table:
    def rebuild(values: Array) -> Any:
        other = X.copy(data=values)
        other.attrs = {name: value for name, value in other.attrs.items() if name not in OF_VALUES}
        other.encoding = {}  # Or they would be saved in the dtype and range of X's file.
        return other

    check_shape(X.shape, X)
    index, columns = index_of(X, 0), index_of(X, 1)
    return _indexed(X, index, columns, matrix=_matrix_of(X.data), rebuild=rebuild)


def _from_other_frame(X: Any) -> Table:
    """polars, Arrow and whatever else narwhals knows."""
    try:
        frame = need("narwhals").from_native(X, pass_through=True)
    except ImportError as error:
        warn(
            "by_position",
            f"X's column names were not read, so its columns are taken by position. {error}",
        )
        return Table(X, (array := as_array(X)).shape, array)
    if frame is X:
        raise TypeError(
            f"X is a {type(X).__name__}, a kind of table whose column names mcap cannot read. "
            "Convert it to a pandas DataFrame or an AnnData, with samples as rows; or pass "
            "np.asarray(X) to take its columns by position."
        )
    frame = frame.collect() if hasattr(frame, "collect") else frame
    if is_a(native := frame.to_native(), "pandas", "DataFrame"):
        return _from_pandas(native)
    check_shape(frame.shape)
    numbered = all(name == f"{DEFAULT_PREFIX}{j}" for j, name in enumerate(frame.columns))
    features = np.arange(frame.shape[1]) if numbered else names_of(frame.columns)
    extract, rebuild = partial(frames.from_narwhals, frame), partial(frames.to_native, frame)
    table = Table(native, frame.shape, extract=extract, rebuild=rebuild)
    return replace(table, columns=features, numbered=numbered)


def open_representation(adata: Any, name: str) -> Table:
    """An embedding in an AnnData's .obsm."""
    table, index = open_table(annotated.representation(adata, name)), adata.obs_names.copy()
    return replace(table, index=index, samples=names_of(index), annotated=adata)


def open_table(X: Any, layer: str | None = None, cure: str = "Set layer= to one of them.") -> Table:
    """`cure` is the advice if an AnnData lacks the layer."""
    if isinstance(X, Table):
        return X
    if is_a(X, "anndata", "AnnData", "Raw"):
        matrix = _matrix_of(annotated.matrix_of(X, layer, cure))
        return _indexed(X, X.obs_names, X.var_names, matrix=matrix, annotated=X)
    if layer is not None:
        raise TypeError("layer is for an AnnData. Leave it out.")
    if is_a(X, "xarray", "DataArray"):
        return _from_xarray(X)
    if isinstance(X, list | tuple) and X:  # Of rows, which may have names.
        rows = [row.to_pandas() if is_a(row, "xarray", "DataArray") else row for row in X]
        if all(is_a(row, "pandas", "Series") for row in rows):
            X = need("pandas").DataFrame(rows)
    X = unwrapped(X)
    X = in_memory(X) if is_a(X, "dask.dataframe", "DataFrame") else X
    if is_a(X, "pandas", "DataFrame"):
        return _from_pandas(X)
    if type(X) is not np.ndarray and NAMING & set(dir(X)):
        return _from_other_frame(X)
    matrix = _matrix_of(X)
    return Table(matrix, tuple(matrix.shape), matrix)
