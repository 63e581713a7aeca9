"""Finding an AnnData's matrix without reading it."""

from typing import Any

import numpy as np

from mcap._input.names import look_up, names_of, same
from mcap._input.stored import Subset
from mcap._input.values import listing
from mcap._support import is_a, is_sparse


def is_anndata(X: Any) -> bool:
    return is_a(X, "anndata", "AnnData")


def _positions(index: Any, size: int) -> Any:
    if isinstance(index, slice) and index.indices(size) == (0, size, 1):
        return None
    return np.atleast_1d(np.arange(size)[index])


def _own_matrix(adata: Any, layer: str | None, cure: str) -> Any:
    if layer is None:
        try:
            matrix = adata.X
        except KeyError:  # A backed file without one.
            matrix = None
        if matrix is not None:
            return matrix
    layers = [name for name in getattr(adata, "layers", ()) if name is not None]
    if layer not in layers:
        lacks = "no X" if layer is None else f"no layer {layer!r}"
        raise ValueError(f"The AnnData has {lacks}. Its layers are {layers}. {cure}")
    return adata.layers[layer]


def _backed_raw(raw: Any, whole: Any) -> Subset:
    """A slice of one keeps the file's whole matrix, and only its names say which genes it has."""
    wanted, names = names_of(raw.var_names), names_of(whole.raw.var_names)
    columns = (
        None if same(wanted, names) else look_up(wanted, names, "The file's .raw", "gene", False)
    )
    rows = _positions(raw._adata._oidx, whole.n_obs) if raw._adata.is_view else None
    return Subset(whole.raw.X, rows, columns)


def matrix_of(adata: Any, layer: str | None, cure: str) -> Any:
    """Of an AnnData or its .raw. A view's own .X would read all its rows, so it gets a Subset."""
    view = adata if is_anndata(adata) else adata._adata
    parent = view._adata_ref if view.is_view else view
    if view is not adata and parent.isbacked and adata._X is None and layer is None:
        return _backed_raw(adata, parent)
    if view is not adata or not view.is_view:
        return _own_matrix(adata, layer, cure)
    matrix = _own_matrix(parent, layer, cure)
    if is_sparse(matrix) or is_a(matrix, "dask.array", "Array"):
        return _own_matrix(adata, layer, cure)
    rows, columns = _positions(view._oidx, parent.n_obs), _positions(view._vidx, parent.n_vars)
    return Subset(matrix, rows, columns)


def column(adata: Any, axis: str, name: str, argument: str) -> Any:
    """Of .obs or .var, as a Series. A .raw has its AnnData's samples."""
    frame = getattr(adata, axis, getattr(getattr(adata, "_adata", None), axis, None))
    if frame is None:
        raise TypeError(
            f"{argument}={name!r} would name a column of .{axis}, but X has none. Pass the values "
            "themselves."
        )
    if name not in frame.columns:
        raise ValueError(
            f"{argument}={name!r} must name a column of .{axis}, which has "
            f"{listing(frame.columns) or 'none'}."
        )
    return series(frame, name)


def series(frame: Any, name: str) -> Any:
    """A column of a DataFrame, of a lazily read one, or of several assays' together."""
    if is_a(frame, "pandas", "DataFrame"):
        return frame[name]
    return frame.column(name) if hasattr(frame, "frames") else frame[[name]].to_memory()[name]


def has_columns(adata: Any, names: list[Any]) -> bool:
    """Whether there are any, and .obs has them all."""
    if not names or None in names:
        return False
    return all(name in getattr(getattr(adata, "obs", None), "columns", ()) for name in names)


def representation(adata: Any, name: Any) -> Any:
    if not is_anndata(adata):
        raise TypeError("use_rep is for an AnnData. Pass the embedding itself as X.")
    if not isinstance(name, str) or name not in adata.obsm:
        raise ValueError(
            f"The embedding {name!r} is not in .obsm, which has "
            f"{listing(list(adata.obsm)) or 'none'}. Compute it first, or check use_rep."
        )
    return adata.obsm[name]
