"""Finding an AnnData's matrix without reading it."""

from typing import Any

import numpy as np

from mcap._input.names import listing
from mcap._input.stored import Subset
from mcap._optional import is_a, is_sparse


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


def matrix_of(adata: Any, layer: str | None, cure: str) -> Any:
    """Of an AnnData or its .raw. A view's own .X would read all its rows, so it gets a Subset."""
    raw = not is_anndata(adata)
    view: Any = getattr(adata, "_adata", None) if raw else adata
    parent = getattr(view, "_adata_ref", None)
    if parent is None or (raw and not parent.isbacked):
        return _own_matrix(adata, layer, cure)
    matrix = _own_matrix(parent.raw if raw else parent, layer, cure)
    if is_sparse(matrix) or is_a(matrix, "dask.array", "Array"):
        return _own_matrix(adata, layer, cure)
    columns = None if raw else _positions(view._vidx, parent.n_vars)
    return Subset(matrix, _positions(view._oidx, parent.n_obs), columns)


def representation(adata: Any, name: Any) -> Any:
    if not is_anndata(adata):
        raise TypeError("use_rep is for an AnnData. Pass the embedding itself as X.")
    if not isinstance(name, str) or name not in adata.obsm:
        raise ValueError(
            f"The embedding {name!r} is not in .obsm, which has "
            f"{listing(list(adata.obsm)) or 'none'}. Compute it first, or check use_rep."
        )
    return adata.obsm[name]
