"""`significance`."""

from dataclasses import dataclass
from typing import Any, Literal

from mcap import _core
from mcap._clustering.result import Result
from mcap._input import partition, read_again
from mcap._support import Array, Progress, diagnosed, is_a, reporter


@dataclass(frozen=True, eq=False)
class Significance:
    """The two verdicts on k clusters. Made by `significance`.

    Attributes
    ----------
    p_value, p_values, separation : float, (k, k), (k, k)
        As in `Result`.
    clusters : list
        The label that each row and column of those matrices stands for.
    """

    p_value: float
    p_values: Array
    separation: Array
    clusters: list[Any]


@diagnosed()
def significance(
    X: Any,
    labels: Any,
    *,
    allow_missing: bool = False,
    batch: Any = None,
    layer: str | None = None,
    mask_var: Any = None,
    use_rep: str | None = None,
    n_threads: int | None = None,
    progress: Progress = None,
    covariates: Any = None,
    normalize: Literal["auto", "log", "none"] = "auto",
) -> Significance:
    """Test clusters that any tool found, such as Leiden's, against one Gaussian cloud.

    The p-value holds though the clusters were found in the same data. For a fit with the default
    options, these are the figures that it has itself.

    Parameters
    ----------
    X : matrix, samples x features
        Of any kind that `fit` takes. Its features must not have been picked by means of the labels.
    labels : (n,) labels, the name of an .obs column, (n, k) responsibilities, or a Result
        Labels may be numbers, text or categories. If they name their samples, they are matched to
        X's by name. With a Result, X is by default read as the fit read it.
    allow_missing, batch, layer, mask_var, use_rep, n_threads, progress, covariates, normalize
        As for `fit`.

    Returns
    -------
    Significance
    """
    fitted = labels if isinstance(labels, Result) else None
    if fitted and layer is mask_var is use_rep is None and is_a(X, "anndata", "AnnData"):
        use_rep = fitted._use_rep
    how = {"layer": layer, "mask_var": mask_var, "use_rep": use_rep, "n_threads": n_threads}
    data = read_again(
        fitted, X, None, batch, covariates, normalize, allow_missing=allow_missing, **how
    )
    codes, clusters = (
        (fitted.labels, list(range(fitted.k))) if fitted else partition(labels, data.table)
    )
    options = data.describe(_core.Design())
    with data.opened() as matrix, reporter(progress) as report:
        out = _core.significance(matrix, codes, len(clusters), options, data.threads, report)
    return Significance(**out, clusters=clusters)
