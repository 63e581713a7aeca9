"""`networks` and `graphical_lasso`."""

import re
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np

from mcap import _checks, _core
from mcap._graphs import Network, Networks
from mcap._input.arrays import for_core
from mcap._input.data import Data
from mcap._input.labels import batch_codes, batch_names, memberships
from mcap._input.names import absent, align, select
from mcap._input.tables import Table, open_table
from mcap._new_rows import match_features, open_as_fitted, require_fitted_rows
from mcap._optional import need
from mcap._progress import Progress, reporter
from mcap._result import Result
from mcap._typing import Array


def _csr(values: Array, indices: Array, starts: Array) -> Any:
    size = len(starts) - 1
    if starts[-1] <= _checks.INT32:
        starts = starts.astype(np.int32)  # Or SciPy widens the indices to match.
    return need("scipy.sparse").csr_array((values, indices, starts), shape=(size, size))


def _chosen_columns(table: Table, fitted: Result | None, features: Any) -> Array | None:
    if features is not None:
        return select("features", features, table.shape[1], table.features)
    if fitted is None or fitted._use_rep is not None:
        return None
    columns, _ = match_features(fitted, table)
    if columns is None and fitted.n_features != table.shape[1]:
        raise ValueError(
            f"X has {table.shape[1]} features, but the fit had {fitted.n_features}. Pass the "
            "fitted matrix, or say which columns of this one to use with features=."
        )
    return columns


def _square(S: Any) -> Any:
    """The values of S, with its rows in the order of its columns."""
    try:
        table = open_table(S)
        values = table.dense()
    except (TypeError, ValueError) as error:
        error.args = (re.sub(r"\bX\b", "S", str(error)).replace(", samples x features", ""),)
        raise
    square = values.shape[0] == values.shape[1]
    if (
        square
        and table.features is not None
        and table.samples is not None
        and not absent(table.features, table.samples)
    ):
        order = align(table.features, table.samples, "S", "row", once=True)
        values = values if order is None else values[order]
    return for_core(values)


def _own_estimate(estimator: Callable[[Array], Any], correlation: Array) -> Any:
    precision = estimator(correlation)
    if np.shape(precision) != correlation.shape:
        raise ValueError(f"The estimator must return one {correlation.shape} precision matrix.")
    precision = need("scipy.sparse").csr_array(precision, dtype=np.float64)
    if not (np.isfinite(precision.data).all() and (precision.diagonal() > 0).all()):
        raise ValueError("The estimator's precision must be finite, with a positive diagonal.")
    return (precision + precision.T) / 2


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
        use the entries that are there; an estimator needs `features` without gaps.
    batch : labels, the name of an .obs column, or False, optional
        Groups whose means are taken out first. By default the fit's; False leaves them in.

    Returns
    -------
    Networks
        A sequence with a `Network` for each cluster, indexed by the clusters' labels.

    Raises
    ------
    MemoryError
        At once, if the estimator would not fit in memory.
    """
    options = _core.NetworkOptions()
    options.assignment = _checks.choice("assignment", assignment, _core.Assignment)
    built_in = "none" if estimator is None or callable(estimator) else estimator
    options.estimator = _checks.choice("estimator", built_in, _core.Estimator)
    options.rule = _checks.choice("rule", rule, _core.Rule)
    options.penalty = None if penalty is None else _checks.real("penalty", penalty)
    options.n_folds = _checks.integer("n_folds", n_folds)
    options.keep_correlation = bool(keep_correlation) or callable(estimator)
    options.solver.tol = _checks.real("tol", tol)
    options.solver.max_iter = _checks.integer("max_iter", max_iter)
    options.seed = _checks.seed(seed)
    threads = _checks.threads(n_threads)
    if estimator not in (None, "none"):
        need("scipy.sparse")
    if penalty is not None and built_in == "none":
        raise ValueError("penalty is for 'glasso' and 'neighborhood'. Leave it out.")

    fitted = result if isinstance(result, Result) else None
    gaps = _checks.flag("allow_missing", allow_missing) or bool(fitted and fitted._allow_missing)
    options.allow_missing = gaps
    if fitted and layer is None:
        table = open_as_fitted(fitted, X, gaps)
    else:
        table = open_table(X, layer, gaps=gaps)
    batches = None if batch is False else batch_names(batch, table)
    options.batch = batch_codes(batches)
    if batch is None and fitted and fitted._batch is not None:
        options.batch = fitted._batch.tolist()
    if fitted:
        require_fitted_rows(fitted, table)
        weights, labels = fitted.responsibilities, list(range(fitted.k))
    else:
        weights, labels = memberships(result, table)
    columns = _chosen_columns(table, fitted, features)
    # The core picks columns of a bare matrix itself, without a copy.
    bare = table.features is None and table.extract is None
    options.features = columns.tolist() if bare and columns is not None else []
    data = Data(table, None if bare else columns, threads)
    columns = np.arange(table.shape[1]) if columns is None else columns

    with data.explaining_errors(batches), reporter(progress) as report:
        names = [repr(label) for label in labels]
        outs = _core.networks(data.matrix, weights, names, options, threads, report)
    clusters = []
    for out in outs:
        _checks.warn(out.pop("warnings"))
        *parts, converged = out.pop("precision")
        flat = out.pop("correlation")
        correlation = flat.reshape(len(columns), -1) if len(flat) else None
        precision = None if built_in == "none" else _csr(*parts)
        if callable(estimator) and correlation is not None:
            precision = _own_estimate(estimator, correlation.copy())
        out["penalty"] = None if built_in == "none" else out["penalty"]
        network = Network(
            precision=precision,
            converged=converged,
            correlation=correlation if keep_correlation else None,
            features=columns,
            feature_names=data.feature_names,
            _doubts=fitted.warnings if fitted else (),
            **out,
        )
        clusters.append(network)
    return Networks(clusters, labels)


def graphical_lasso(
    S: Any,
    penalty: float | Iterable[float],
    *,
    tol: float = 1e-4,
    max_iter: int = 2000,
    n_threads: int | None = None,
) -> Any:
    """The sparse precision P that maximises log det P - tr(S P) - penalty * sum |P_ij|, i != j.

    Parameters
    ----------
    S : (p, p) matrix
        A covariance or correlation matrix. It may be singular, or indefinite as a pairwise-complete
        one often is; the penalty must then be large enough for the maximum to exist.
    penalty : float or sequence of float
        On the scale of S. The diagonal is not penalised.
    tol, max_iter : float, int
        Stop once a sweep changes nothing by more than `tol` (with variables scaled to unit
        variance), or warn after `max_iter` sweeps.
    n_threads : int, optional

    Returns
    -------
    scipy.sparse.csr_array, or a list of them for a sequence of penalties
        Symmetric and positive definite, on the scale of the inverse of S.
    """
    need("scipy.sparse")
    several = isinstance(penalty, Iterable) and getattr(penalty, "ndim", 1) > 0
    given: Any = penalty if several else [np.asarray(penalty).item()]
    penalties = [_checks.real("penalty", value) for value in given]
    outs = _core.graphical_lasso(
        _square(S),
        penalties,
        _checks.real("tol", tol),
        _checks.integer("max_iter", max_iter),
        _checks.threads(n_threads),
    )
    _checks.warn(
        f"The graphical lasso did not converge at penalty {value:g} in {max_iter} sweeps. "
        "Raise max_iter or the penalty."
        for value, out in zip(penalties, outs, strict=True)
        if not out[3]
    )
    precisions = [_csr(*out[:3]) for out in outs]
    return precisions if several else precisions[0]
