"""`significance`."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mcap import _core
from mcap._clustering.clusters import clusters_of
from mcap._clustering.neighbours import Columns, cells, nearest_columns, text_table
from mcap._clustering.result import Result
from mcap._clustering.summary import p_text
from mcap._input import read_again
from mcap._support import Array, Progress, diagnosed, html_table, is_a, need, reporter


@dataclass(frozen=True, eq=False, repr=False)
class Significance:
    """The two verdicts on k clusters. Made by `significance`.

    Attributes
    ----------
    p_value, p_values, separation : float, (k, k), (k, k)
        As in `Result`.
    clusters : list
        The label that each row and column of those matrices stands for.
    sizes : (k,)
    """

    p_value: float
    p_values: Array
    separation: Array
    clusters: list[Any]
    sizes: Array | None = None

    def _columns(self) -> Columns:
        columns: Columns = {"cluster": self.clusters}
        sizes = [100] * len(self.clusters)  # An older pickle has none.
        if self.sizes is not None:
            sizes = columns["samples"] = self.sizes.tolist()
        return columns | nearest_columns(self.clusters, sizes, self.separation, self.p_values)

    def _title(self) -> str:
        return f"{len(self.clusters)} clusters against one Gaussian cloud, {p_text(self.p_value)}"

    def summary(self) -> str:
        """A report to print: the p-value, and each cluster's verdicts against its nearest."""
        return "\n".join([f"{self._title()}.", "", *text_table(self._columns())])

    def to_frame(self) -> Any:
        """A row for each pair of clusters: cluster_a, cluster_b, p_value and separation."""
        pairs = np.triu_indices(len(self.clusters), 1)
        a, b = ([self.clusters[j] for j in side] for side in pairs)
        verdicts = {"p_value": self.p_values[pairs], "separation": self.separation[pairs]}
        return need("pandas").DataFrame({"cluster_a": a, "cluster_b": b} | verdicts)

    def __repr__(self) -> str:
        return f"<mcap.Significance: {self._title()}>"

    def _repr_html_(self) -> str:
        columns = self._columns()
        return html_table(f"mcap.Significance: {self._title()}", list(columns), cells(columns))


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
    codes, clusters, _ = clusters_of(labels, data)
    options = data.describe(_core.Design())
    with data.opened() as matrix, reporter(progress) as report:
        out = _core.significance(matrix, codes, len(clusters), options, data.threads, report)
    return Significance(**out, clusters=clusters, sizes=np.bincount(codes, minlength=len(clusters)))
