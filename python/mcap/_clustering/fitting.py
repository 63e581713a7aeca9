"""`fit` and `tree`."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from mcap import _core
from mcap._clustering.result import Result, result_of
from mcap._clustering.trees import Tree, tree_of
from mcap._input import Data, Origin, read
from mcap._support import Progress, checks, diagnosed, emit, reporter


def _options(given: dict[str, Any]) -> _core.FitOptions:
    """From `fit`'s arguments, by name."""
    options, k, q, n_starts = _core.FitOptions(), given["k"], given["q"], given["n_starts"]
    if isinstance(k, str) and k != "auto":
        raise TypeError(f"k must be an integer, several, or 'auto'; got {k!r}.")
    options.auto_k = isinstance(k, str)
    options.k = [] if options.auto_k else checks.integers("k", k)
    options.q = [] if q is None else checks.integers("q", q)
    options.method = checks.choice("method", given["method"], _core.Method)
    options.projection = checks.choice("projection", given["projection"], _core.Projection)
    options.scaling = checks.choice("scaling", given["scaling"], _core.Scaling)
    options.covariance = checks.choice("covariance", given["covariance"], _core.Covariance)
    if isinstance(weights := given["assay_weights"], str):
        options.weighting = checks.choice("assay_weights", weights, _core.Weighting)
    elif isinstance(weights, Mapping) and weights:
        options.assay_weights = {str(x): checks.real("A weight", w) for x, w in weights.items()}
    else:
        raise TypeError(f"assay_weights must be 'auto', or map names to weights; got {weights!r}.")
    options.n_starts = None if n_starts is None else checks.integer("n_starts", n_starts)
    options.seed = checks.seed(given["seed"])
    options.tol = None if given["tol"] is None else checks.real("tol", given["tol"])
    options.subsample_fraction = checks.real("subsample_fraction", given["subsample_fraction"])
    options.n_subsamples, options.max_iter, options.n_projections = (
        checks.integer(name, given[name]) for name in ("n_subsamples", "max_iter", "n_projections")
    )
    options.max_q, options.max_search_rows = (
        0 if given[name] is None else checks.integer(name, given[name])
        for name in ("max_q", "max_search_rows")
    )
    return options


def _opened(given: dict[str, Any]) -> tuple[Data, _core.FitOptions, dict[str, Any]]:
    """From `fit`'s arguments, by name. The last are the result's fields that the core lacks."""
    options = _options(given)
    names = (
        "X",
        "allow_missing",
        "batch",
        "n_threads",
        "layer",
        "use_rep",
        "mask_var",
        "covariates",
        "normalize",
    )
    data = read(**{name: given[name] for name in names})
    origin = Origin.of(data, *(given[x] for x in ("layer", "use_rep", "batch", "covariates")))
    known = {name: value for name, value in vars(origin).items() if name != "_members"}
    return data, data.describe(options), known


def _warnings(data: Data, raw_warnings: "list[_core.RawDiagnostic]") -> dict[str, Any]:
    """The fields that hold them."""
    diagnostics = tuple(map(data.explained, raw_warnings))
    return {"diagnostics": diagnostics, "warnings": tuple(own.message for own in diagnostics)}


@diagnosed()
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
    tol: float | None = None,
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
    covariates: Any = None,
    assay_weights: Literal["auto", "equal", "agreement", "shared"] | Mapping[str, float] = "auto",
    normalize: Literal["auto", "log", "none"] = "auto",
) -> Result:
    """Cluster the rows of X.

    Parameters
    ----------
    X : matrix, samples x features; or several assays
        An array, SciPy sparse matrix, AnnData, table (pandas, polars, Arrow, xarray, Dask), or an
        h5py, Zarr or Dask array. It is never changed, and the result does not keep it. Assays are
        a dict of those by name, or a MuData. Their samples are matched by name, or by position if
        none has names.
    k : int, sequence of int or "auto"
        The number of clusters, or several to choose from. "auto" chooses from 1 to as many as the
        rows support; see `Result.levels` for the other values that they do.
    method : {"robust", "paper"}
        "paper" is Algorithm 1 of Taschler, Dondelinger and Mukherjee as published.
    projection : {"pca", "gaussian", "achlioptas", "li"}
        Principal components, or a dense, sparse or very sparse random projection.
    q : int or sequence of int, optional
        The projection's dimension, or several to choose from. By default 6, 12, 25 and 50; or for
        the paper's method, a grid from k to sqrt(10 n / k).
    n_subsamples, subsample_fraction : int, float
        The paper's method draws this many subsamples, each with this share of the rows. In the
        robust method each member of an ensemble has its own, of at most 256 rows, and the ensembles
        grow in proportion once `n_subsamples` is over 10.
    seed : int
        It draws the subsamples. One seed gives identical results on any number of threads.
    n_threads : int, optional
        By default the least of OpenMP's setting, the CPU affinity and a container's quota.
    progress : bool or callable, optional
        True shows a tqdm bar. A callable gets events with fields stage, done and total.
    n_starts : int, optional
        The paper's method has this many EM starts for each fit, by default 12. In the robust method
        it multiplies the members of each ensemble.
    max_iter, tol : int, float
        The final EM stops after `max_iter` iterations, or once the log-likelihood per sample
        changes by less than `tol`: by default 0.005, or 1e-5 for the paper's method.
    n_projections : int
        Draw this many random projections. The members are shared among them; the paper's method
        keeps the most stable.
    max_q, max_search_rows : int or None
        The robust method's caps on q, and on the rows that choose k and q. All rows
        are fitted and labelled regardless. None lifts a cap.
    layer : str, optional
        For an AnnData, the layer to use in place of X.
    mask_var : str or array, optional
        For an AnnData, the features to use: a boolean column of .var, a mask, or names.
    scaling : {"auto", "none", "standard", "variable"}
        How features are weighed before PCA: as they are, about equally, or only the most variable
        tenth. The last two also centre each sample. "auto" searches those two; it means
        "none" with a given q, a random projection or the paper's method.
    covariance : {"auto", "own", "shared", "round"}
        Whether each cluster has its own covariance, all share one, or all share a nearly spherical
        one. "auto" lets the evidence choose between the first two; it means "own" with the paper's
        method.
    allow_missing : bool
        Take NaN for a missing value. A feature that is wholly missing is ignored. A sample may lack
        whole assays, and is placed by those that it has.
    batch : (n,) labels or the name of an .obs column, optional
        Known groups whose shifts are taken out, and whose spreads are evened. They may be small,
        and hold the clusters unevenly; but a contrast that no batch holds within it is removed too.
        For assays, a dict may give each one's own.
    use_rep : str, optional
        For an AnnData, an embedding in .obsm to cluster in place of X. Like `layer` and
        `mask_var`, it holds for each assay that is an AnnData.
    covariates : table, mapping, array or the names of .obs columns, optional
        Numeric or categorical columns, such as age, sex or purity, whose effect is taken out. A
        number's may be curved. Text and pandas categories are categorical. None may have gaps.
    assay_weights : {"auto", "equal", "agreement", "shared"} or mapping
        How assays count against each other: all alike, whatever their scales and sizes; by how far
        each agrees with the others; or so that the directions which they share come first. "auto"
        lets the evidence choose. A mapping gives each assay a weight of your own.
    normalize : {"auto", "log", "none"}
        "log" scales each sample by its size and takes logs. "auto" does so to counts, TPM and
        linear intensities, judging each assay alone, and leaves all else as it is; it means "none"
        with the paper's method. `Result.normalization` says what was done.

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
        If no cluster structure was found or some was narrowly missed; clusters are not apart, rest
        on a handful of features or only follow the rows' depth; an outlier takes a cluster; a row
        holds totals; the partition is unstable; the samples are too few; or EM did not converge.
    """
    data, options, origin = _opened(locals())
    with data.opened() as matrix, reporter(progress) as report:
        out = _core.fit(matrix, options, data.threads, report)
    result = result_of(out, **origin, **_warnings(data, out.diagnostics))
    emit(*result.diagnostics)
    return result


@diagnosed()
def tree(X: Any, k: int | Iterable[int] | Literal["auto"] = "auto", **options: Any) -> Tree:
    """Cluster the rows of X, and then each cluster again in its own projection, and so on.

    A cluster is split if its parts pass the test and have a gap between them. The level of 0.05 is
    shared out over the whole tree.

    Parameters
    ----------
    X : matrix, samples x features
        Of any kind that `fit` takes. A large X is read in pieces, and never copied whole.
    k : int, sequence of int or "auto"
        The number of children that a split may have. With 2 the tree is binary.
    **options
        As for `fit`, such as batch="donor". They hold at every node.

    Returns
    -------
    Tree

    Warns
    -----
    MCAPWarning
        As `fit` does; and if a split lower down has no clear gap, rests on a handful of features,
        follows the rows' depth or is confounded with the batches.
    """
    defaults = inspect.unwrap(fit).__kwdefaults__ or {}
    if unknown := sorted(options.keys() - defaults.keys()):
        raise TypeError(f"tree() got an unexpected keyword argument {unknown[0]!r}; see fit.")
    given: dict[str, Any] = defaults | options | {"X": X, "k": k}
    data, core_options, origin = _opened(given)
    with data.opened() as matrix, reporter(given["progress"]) as report:
        out = _core.tree(matrix, core_options, data.threads, report)
    grown = tree_of(out, origin, **_warnings(data, out.diagnostics))
    emit(*grown.diagnostics)
    return grown
