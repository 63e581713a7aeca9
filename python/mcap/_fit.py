"""`fit`."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from mcap import _checks, _core
from mcap._input.data import Data
from mcap._input.labels import batch_codes, batch_names
from mcap._input.names import repeats, select
from mcap._input.tables import Table, open_representation, open_table
from mcap._progress import Progress, reporter
from mcap._result import Result
from mcap._storage import EVIDENCE, SELECTION
from mcap._typing import Array

COUNTS_HINT = (
    "X looks like raw counts, whose largest features will dominate. Scale each sample to the "
    "median total and log-transform first (scanpy.pp.normalize_total and log1p, or np.log1p)."
)


def _masked_columns(table: Table, mask_var: Any) -> Array | None:
    if mask_var is None:
        return None
    if table.annotated is None:
        raise TypeError("mask_var is for an AnnData. Select the columns of other data yourself.")
    if isinstance(mask_var, str):
        name, mask_var = mask_var, table.annotation("var", mask_var, "mask_var")
        if mask_var.dropna().astype(object).infer_objects().dtype != bool:
            raise ValueError(
                f"mask_var={name!r} must name a boolean column of .var, but it holds "
                f"{mask_var.dtype}. Pass a comparison, such as adata.var[{name!r}] == 1."
            )
    return select("mask_var", mask_var, table.shape[1], table.features)


def fit(
    X: Any,
    k: int | Iterable[int] | Literal["auto"] = 2,
    *,
    method: Literal["robust", "paper"] = "robust",
    projection: Literal["pca", "gaussian", "achlioptas", "li"] = "pca",
    q: int | Iterable[int] | None = None,
    n_subsamples: int = 10,
    subsample_fraction: float = 0.75,
    seed: int = 0,
    n_threads: int | None = None,
    progress: Progress = None,
    n_starts: int | None = None,
    max_iter: int = 1000,
    tol: float = 1e-5,
    n_projections: int = 1,
    max_q: int | None = 50,
    max_search_rows: int | None = 2000,
    layer: str | None = None,
    mask_var: Any = None,
    scaling: Literal["auto", "none", "standard", "variable"] = "auto",
    covariance: Literal["auto", "own", "shared", "round"] = "auto",
    allow_missing: bool = False,
    batch: Any = None,
    use_rep: str | None = None,
) -> Result:
    """Cluster the rows of X.

    Parameters
    ----------
    X : matrix, samples x features
        An array, SciPy sparse matrix, AnnData, table (pandas, polars, Arrow, xarray, Dask), or an
        h5py, Zarr or Dask array. It is never changed, and the result does not keep it.
    k : int, sequence of int or "auto"
        The number of clusters, or several to choose from. "auto" chooses from 1 to as many as the
        rows support; see `Result.levels` for the other values that they do.
    method : {"robust", "paper"}
        "paper" is Algorithm 1 of Taschler, Dondelinger and Mukherjee as published.
    projection : {"pca", "gaussian", "achlioptas", "li"}
        Principal components, or a dense, sparse or very sparse random projection.
    q : int or sequence of int, optional
        The projection's dimension, or several to choose from. By default a grid from k to
        sqrt(10 n / k).
    n_subsamples, subsample_fraction : int, float
        How many subsamples measure stability, and the share of the rows in each. Models that fall
        behind get fewer, and those in a close race on few rows get more.
    seed : int
        One seed gives identical results on any number of threads.
    n_threads : int, optional
        By default the least of OpenMP's setting, the CPU affinity and a container's quota.
    progress : bool or callable, optional
        True shows a tqdm bar. A callable gets events with fields stage, done and total.
    n_starts : int, optional
        EM starts for each subsample and for the final fit. By default it depends on the model.
    max_iter, tol : int, float
        The final EM stops after `max_iter` iterations, or once the log-likelihood per sample
        changes by less than `tol`.
    n_projections : int
        Draw this many random projections, and keep the one with the strongest clusters.
    max_q, max_search_rows : int or None
        The robust method's caps on the default grid, and on the rows that choose k and q. All rows
        are fitted and labelled regardless. None lifts a cap.
    layer : str, optional
        For an AnnData, the layer to use in place of X.
    mask_var : str or array, optional
        For an AnnData, the features to use: a boolean column of .var, a mask, or names.
    scaling : {"auto", "none", "standard", "variable"}
        How features are weighed before PCA: as they are, about equally, or only the most variable
        tenth. The last two also centre each sample. "auto" lets the evidence choose; it means
        "none" with a given q, a random projection or the paper's method.
    covariance : {"auto", "own", "shared", "round"}
        Whether each cluster has its own covariance, all share one, or all share a nearly spherical
        one. "auto" lets the evidence choose; it means "own" with the paper's method.
    allow_missing : bool
        Take NaN for a missing value. A feature that is wholly missing is ignored.
    batch : (n,) labels or the name of an .obs column, optional
        Known groups whose means are taken out before projecting. A contrast that is confounded
        with them is removed too.
    use_rep : str, optional
        For an AnnData, an embedding in .obsm to cluster in place of X.

    Returns
    -------
    Result

    Raises
    ------
    ValueError, TypeError
        For bad data or options, naming the cause.
    MemoryError
        Before allocating more than the machine has.

    Warns
    -----
    MCAPWarning
        If no cluster structure was found, clusters are not apart or only follow the rows' depth,
        the partition is unstable, the samples are too few, or EM did not converge.
    """
    options = _core.FitOptions()
    if isinstance(k, str) and k != "auto":
        raise TypeError(f"k must be an integer, several, or 'auto'; got {k!r}.")
    options.auto_k = isinstance(k, str)
    options.k = [] if options.auto_k else _checks.integers("k", k)
    options.q = [] if q is None else _checks.integers("q", q)
    options.method = _checks.choice("method", method, _core.Method)
    options.projection = _checks.choice("projection", projection, _core.Projection)
    options.scaling = _checks.choice("scaling", scaling, _core.Scaling)
    options.covariance = _checks.choice("covariance", covariance, _core.Covariance)
    options.n_subsamples = _checks.integer("n_subsamples", n_subsamples)
    options.subsample_fraction = _checks.real("subsample_fraction", subsample_fraction)
    options.seed = _checks.seed(seed)
    options.n_starts = None if n_starts is None else _checks.integer("n_starts", n_starts)
    options.max_iter = _checks.integer("max_iter", max_iter)
    options.tol = _checks.real("tol", tol)
    options.n_projections = _checks.integer("n_projections", n_projections)
    for name, cap in (("max_q", max_q), ("max_search_rows", max_search_rows)):
        setattr(options, name, 0 if cap is None else _checks.integer(name, cap))
    options.allow_missing = gaps = _checks.flag("allow_missing", allow_missing)
    threads = _checks.threads(n_threads)
    use_rep = None if use_rep == "X" else use_rep
    if use_rep is not None and (layer is not None or mask_var is not None):
        raise ValueError("use_rep takes the place of X, so leave out layer and mask_var.")

    if use_rep is None:
        table = open_table(X, layer, gaps=gaps)
    else:
        table = open_representation(X, use_rep, gaps=gaps)
    batches = batch_names(batch, table)
    options.batch = codes = batch_codes(batches)
    columns = _masked_columns(table, mask_var)
    data = Data(table, columns, threads)
    with data.explaining_errors(batches), reporter(progress) as report:
        out = _core.fit(data.matrix, options, threads, report)
    result = Result(
        selection=np.array(out.pop("selection"), dtype=SELECTION),
        evidence=np.array(out.pop("evidence"), dtype=EVIDENCE),
        warnings=(*[COUNTS_HINT] * data.looks_like_counts(), *out.pop("warnings")),
        method=method,
        projection=projection,
        seed=options.seed,
        sample_names=table.samples,
        feature_names=data.feature_names,
        _index=table.index,
        _numbered=table.numbered,
        _columns=columns if columns is not None and repeats(table.features) else None,
        _layer=layer,
        _use_rep=use_rep,
        _allow_missing=gaps,
        _batch=None if batches is None else np.array(codes, np.int32),
        _batch_names=None if batches is None else np.unique(batches),
        _batch_key=batch if isinstance(batch, str) else None,
        _n_threads=threads,
        **out,
    )
    _checks.warn(result.warnings)
    return result
