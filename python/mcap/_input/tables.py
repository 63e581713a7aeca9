"""Whatever the user holds, as a `Table`: its shape and names, with its values still unread."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mcap._checks import warn
from mcap._input import annotated, frames
from mcap._input.annotated import is_anndata
from mcap._input.arrays import as_array, check_shape, working_dtype
from mcap._input.names import listing, names_of
from mcap._input.stored import Subset
from mcap._optional import is_a, is_sparse, need
from mcap._typing import Array


@dataclass(frozen=True)
class Table:
    shape: tuple[int, ...]
    matrix: Any = None  # Dense, sparse or out of core; or else
    extract: Callable[[Array | None], Any] | None = None  # what makes one of some columns.
    index: Any = None  # The samples' names, as pandas has them.
    samples: Array | None = None
    features: Array | None = None
    numbered: bool = False  # `features` are only a library's default numbers.
    rebuild: Callable[[Array], Any] = np.asarray  # A table like this one, with other values.
    annotated: Any = None  # The AnnData, if X is one.

    def feature_names(self, columns: Array | None) -> Array | None:
        if self.features is None or self.numbered:
            return None
        return self.features if columns is None else self.features[columns]

    def dense(self) -> Array:
        """All its values, in memory."""
        values = self.extract(None) if self.extract else self.matrix
        return as_array(values.toarray() if is_sparse(values) else values)

    def annotation(self, axis: str, name: str, argument: str) -> Any:
        """A column of .obs or .var."""
        frame = getattr(self.annotated, axis, None)
        if frame is None:  # A .raw has its AnnData's samples.
            frame = getattr(getattr(self.annotated, "_adata", None), axis, None)
        if frame is None:
            raise TypeError(
                f"{argument}={name!r} would name a column of .{axis}, but X has none. Pass the "
                "values themselves."
            )
        if name not in frame:
            raise ValueError(
                f"{argument}={name!r} must name a column of .{axis}, which has "
                f"{listing(frame.columns) or 'none'}."
            )
        return frame[name]


def is_out_of_core(X: Any) -> bool:
    """h5py, Zarr, Dask and backed AnnData matrices."""
    chunked = hasattr(X, "chunks") or hasattr(X, "to_memory")
    return chunked and hasattr(X, "dtype") and hasattr(X, "shape")


def _is_other_frame(X: Any) -> bool:
    """polars, Arrow, Dask and whatever else narwhals may know."""
    return any(hasattr(type(X), name) for name in ("columns", "column_names", "collect_schema"))


def carries_names(X: Any) -> bool:
    known = [("anndata", "AnnData"), ("anndata", "Raw"), ("xarray", "DataArray")]
    return _is_other_frame(X) or any(is_a(X, *kind) for kind in known)


def _matrix_of(X: Any, gaps: bool = False) -> Any:
    if gaps and is_a(X, "numpy.ma", "MaskedArray") and X.dtype.kind in "biuf":
        X = X.astype(working_dtype(X.dtype)).filled(np.nan)
    if isinstance(X, Subset) or is_sparse(X) or is_out_of_core(X):
        check_shape(tuple(X.shape), X)
        return X
    return as_array(X)


def _indexed(shape: tuple[int, ...], index: Any, columns: Any, **rest: Any) -> Table:
    samples, features = (None if axis is None else names_of(axis) for axis in (index, columns))
    numbered = is_a(columns, "pandas", "RangeIndex") and (columns.start, columns.step) == (0, 1)
    index = None if index is None else index.copy()
    return Table(shape, index=index, samples=samples, features=features, numbered=numbered, **rest)


def _from_pandas(frame: Any, gaps: bool = False) -> Table:
    frames.check_layout(frame)
    extract = partial(frames.from_pandas, frame, gaps=gaps)
    rebuild = partial(need("pandas").DataFrame, index=frame.index, columns=frame.columns)
    return _indexed(frame.shape, frame.index, frame.columns, extract=extract, rebuild=rebuild)


def _from_other_frame(X: Any) -> Table:
    if is_a(X, "pyarrow", "RecordBatch"):
        X = need("pyarrow").table(X)
    if is_a(X, "pyarrow", "Table") and X.schema.pandas_metadata:
        with suppress(ImportError):
            return _from_pandas(X.to_pandas())  # Or its index would be taken for a feature.
    try:
        frame = need("narwhals").from_native(X, pass_through=True)
    except ImportError as error:
        warn([f"X's column names were not read, so its columns are taken by position. {error}"])
        frame = X
    if frame is X:
        return Table((array := as_array(X)).shape, array)
    frame = frame.collect() if hasattr(frame, "collect") else frame
    if is_a(native := frame.to_native(), "pandas", "DataFrame"):
        return _from_pandas(native)
    check_shape(frame.shape)
    numbered = all(name == f"column_{j}" for j, name in enumerate(frame.columns))
    features = np.arange(frame.shape[1]) if numbered else names_of(frame.columns)
    extract, rebuild = partial(frames.from_narwhals, frame), partial(frames.to_native, frame)
    return Table(
        frame.shape, extract=extract, rebuild=rebuild, features=features, numbered=numbered
    )


def open_representation(adata: Any, name: str, *, gaps: bool = False) -> Table:
    """An embedding in an AnnData's .obsm."""
    table = open_table(annotated.representation(adata, name), gaps=gaps)
    index = adata.obs_names.copy()
    return replace(table, index=index, samples=names_of(index), annotated=adata)


def open_table(
    X: Any,
    layer: str | None = None,
    cure: str = "Set layer= to one of them.",
    *,
    gaps: bool = False,
) -> Table:
    """`cure` is the advice if an AnnData lacks the layer. With `gaps`, what X leaves out is NaN."""
    if isinstance(X, Table):
        return X
    if is_anndata(X) or is_a(X, "anndata", "Raw"):
        matrix = _matrix_of(annotated.matrix_of(X, layer, cure), gaps)
        return _indexed(X.shape, X.obs_names, X.var_names, matrix=matrix, annotated=X)
    if layer is not None:
        raise TypeError("layer is for an AnnData. Leave it out.")
    if is_a(X, "xarray", "DataArray"):
        check_shape(X.shape, X)
        index, columns = (X.indexes.get(dim) for dim in X.dims)
        return _indexed(
            X.shape,
            index,
            columns,
            matrix=_matrix_of(X.data),
            rebuild=lambda values: X.copy(data=values),
        )
    if isinstance(X, list | tuple) and X and all(is_a(row, "pandas", "Series") for row in X):
        X = need("pandas").DataFrame(list(X))
    if is_a(X, "pandas", "DataFrame"):
        return _from_pandas(X, gaps)
    if _is_other_frame(X):
        return _from_other_frame(X)
    matrix = _matrix_of(X, gaps)
    return Table(tuple(matrix.shape), matrix)
