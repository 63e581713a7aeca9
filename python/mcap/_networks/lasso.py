"""`graphical_lasso`."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from mcap import _core
from mcap._input import read
from mcap._support import Array, Diagnostic, checks, need, restate, warn


def as_csr(precision: "_core.Precision") -> Any:
    values, indices, starts = precision["values"], precision["indices"], precision["starts"]
    if starts[-1] <= checks.INT32:
        starts = starts.astype(np.int32)  # Or SciPy widens the indices to match.
    return need("scipy.sparse").csr_array((values, indices, starts), shape=(len(starts) - 1,) * 2)


def _square(S: Any) -> Array:
    try:
        return read(S).square()
    except (TypeError, ValueError) as error:
        text = re.sub(r"\bX\b", "S", str(error)).replace(", samples x features", "")
        restate(error, Diagnostic("invalid_input", text))
        raise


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
    penalties = [checks.real("penalty", value) for value in given]
    solver = checks.real("tol", tol), checks.integer("max_iter", max_iter)
    outs = _core.graphical_lasso(_square(S), penalties, *solver, checks.threads(n_threads))
    for value, out in zip(penalties, outs, strict=True):
        if not out["converged"]:
            warn(
                "not_converged",
                f"The graphical lasso did not converge at penalty {value:g} in {max_iter} sweeps. "
                "Raise max_iter or the penalty.",
            )
    return list(map(as_csr, outs)) if several else as_csr(outs[0])
