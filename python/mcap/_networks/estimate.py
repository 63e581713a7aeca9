"""`networks`."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from mcap import _core
from mcap._clustering import Result
from mcap._input import Data, memberships, read_again
from mcap._networks.graphs import Network, Networks
from mcap._networks.lasso import as_csr
from mcap._support import Array, Diagnostic, Progress, checks, emit, need, reporter


def _own_estimate(estimator: Callable[[Array], Any], correlation: Array) -> Any:
    precision = estimator(correlation)
    if np.shape(precision) != correlation.shape:
        raise ValueError(f"The estimator must return one {correlation.shape} precision matrix.")
    precision = need("scipy.sparse").csr_array(precision, dtype=np.float64)
    if not (np.isfinite(precision.data).all() and (precision.diagonal() > 0).all()):
        raise ValueError("The estimator's precision must be finite, with a positive diagonal.")
    return (precision + precision.T) / 2


def networks_of(
    data: Data,
    weights: Array,
    labels: list[Any],
    options: _core.NetworkOptions,
    progress: Progress = None,
    estimator: Callable[[Array], Any] | None = None,
    keep_correlation: bool = False,
    warnings: tuple[Diagnostic, ...] = (),
) -> Networks:
    """`networks`, once X is read. The `estimator` is the caller's, and the `warnings` the fit's."""
    columns = np.arange(data.shape[1]) if data.columns is None else data.columns
    names, assays = data.feature_names, data.feature_assays
    data, options.features = data.for_core_to_pick(bare=True)

    with data.opened() as matrix, reporter(progress) as report:
        outs = _core.networks(matrix, weights, data.describe(options), data.threads, report)
    clusters = []
    for out in outs:
        emit(*(data.explained(raw, labels) for raw in out["diagnostics"]))
        correlation = out["correlation"]
        precision = None if options.estimator == _core.Estimator.none else as_csr(out["precision"])
        if estimator is not None and correlation is not None:
            precision = _own_estimate(estimator, correlation.copy())
        network = Network(
            **out["fields"],
            precision=precision,
            converged=out["precision"]["converged"],
            correlation=correlation if keep_correlation else None,
            features=columns,
            feature_names=names,
            feature_assays=assays,
            _n_threads=data.threads,
            _doubts=warnings,
        )
        clusters.append(network)
    return Networks(clusters, labels)


def networks(
    X: Any,
    result: Any,
    *,
    assignment: Literal["soft", "hard"] = "soft",
    estimator: Literal["glasso", "neighborhood"] | Callable[[Array], Any] | None = "glasso",
    penalty: float | None = None,
    rule: Literal["and", "or"] = "and",
    features: Any = None,
    n_folds: int = 5,
    keep_correlation: bool = False,
    tol: float = 1e-4,
    max_iter: int = 2000,
    seed: int = 0,
    n_threads: int | None = None,
    progress: Progress = None,
    layer: str | None = None,
    allow_missing: bool = False,
    batch: Any = None,
    covariates: Any = None,
    normalize: Literal["auto", "log", "none"] = "auto",
    refit: bool = True,
) -> Networks:
    """Estimate each cluster's means, variances and network in the original features.

    Parameters
    ----------
    X : matrix, samples x features
        The samples that were fitted, in any form that `fit` takes.
    result : Result, (n,) labels, (n, k) responsibilities, or the name of an .obs column
        Labels may be numbers, text or categories. If they name their samples, they are matched to
        X's by name.
    assignment : {"soft", "hard"}
        Weight samples by their responsibilities, or give each to its most probable cluster.
    estimator : {"glasso", "neighborhood"}, callable or None
        The graphical lasso, or Meinshausen-Buhlmann neighbourhood selection, which never holds a
        features x features matrix. A callable takes a cluster's correlation matrix and returns its
        precision. None gives means, variances and markers only.
    penalty : float, optional
        On the scale of correlations. By default it is cross-validated for each cluster.
    rule : {"and", "or"}
        Whether a neighbourhood edge needs both of its regressions to select it, or either.
    features : sequence, optional
        Positions, names or a boolean mask. By default the features that were fitted.
    n_folds, seed : int
        For cross-validation.
    refit : bool
        Cross-validate each penalty's edges, refitted without shrinkage, so that most are true.
        False is the paper's plain cross-validation, which keeps many false edges.
    keep_correlation : bool
        Keep each cluster's dense standardised covariance as `correlation`.
    tol, max_iter : float, int
        The solver stops once a sweep changes nothing by more than `tol`, or after `max_iter`.
    n_threads, progress
        As for `fit`.
    layer : str, optional
        For an AnnData, the layer to use. By default the one that was fitted, or else X.
    allow_missing : bool
        Take NaN for a missing value, as is done anyway if the fit did. Means, variances and markers
        use the entries that are there; the estimators fit to them by EM.
    batch : labels, the name of an .obs column, or False, optional
        Groups whose shifts, estimated given the clusters, are taken out first. By default the
        fit's; False leaves them in.
    covariates : as for `fit`, or False, optional
        Likewise.
    normalize : {"auto", "log", "none"}
        As for `fit`. With a Result, "auto" repeats what that fit did.

    Returns
    -------
    Networks
        A sequence with a `Network` for each cluster, indexed by the clusters' labels. If there is
        an estimator, it keeps the standardised values of up to 5,000 samples a cluster, by which
        `differences` tests edges.

    Raises
    ------
    MemoryError
        At once, if the estimator would not fit in memory.
    """
    options = _core.NetworkOptions()
    options.assignment = checks.choice("assignment", assignment, _core.Assignment)
    built_in = "none" if estimator is None or callable(estimator) else estimator
    options.estimator = checks.choice("estimator", built_in, _core.Estimator)
    options.rule = checks.choice("rule", rule, _core.Rule)
    options.penalty = None if penalty is None else checks.real("penalty", penalty)
    options.n_folds = checks.integer("n_folds", n_folds)
    options.refit = checks.flag("refit", refit)
    options.keep_correlation = bool(keep_correlation) or callable(estimator)
    options.keep_samples = estimator not in (None, "none")
    options.solver.tol = checks.real("tol", tol)
    options.solver.max_iter = checks.integer("max_iter", max_iter)
    options.seed = checks.seed(seed)
    if estimator not in (None, "none"):
        need("scipy.sparse")
    if penalty is not None and built_in == "none":
        raise ValueError("penalty is for 'glasso' and 'neighborhood'. Leave it out.")

    fitted = result if isinstance(result, Result) else None
    how = {"allow_missing": allow_missing, "n_threads": n_threads, "layer": layer}
    data = read_again(fitted, X, features, batch, covariates, normalize, **how)
    if fitted:
        weights, labels = fitted.responsibilities, fitted.clusters
    else:
        weights, labels = memberships(result, data.table)
    own = estimator if callable(estimator) else None
    warnings = fitted.diagnostics if fitted else ()
    return networks_of(
        data, weights, labels, options, progress, own, bool(keep_correlation), warnings
    )
