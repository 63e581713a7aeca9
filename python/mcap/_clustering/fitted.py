"""What a fit holds. `Result` describes it, and adds what can be done with it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcap._input import Origin
from mcap._storage import Members, from_json
from mcap._support import Array, Diagnostic, need, records


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fitted(Origin):
    labels: Array
    responsibilities: Array
    embedding: Array
    weights: Array
    means: Array
    covariances: Array
    log_likelihood: float
    converged: bool
    n_iter: int
    selection: Array
    sample_stability: Array
    warnings: tuple[str, ...]
    method: str
    projection: str
    seed: int
    scaling: str = "none"
    covariance: str = "own"
    weighting: str | None = None
    evidence: Array
    diagnostics: tuple[Diagnostic, ...] = ()
    separation: Array = field(default_factory=lambda: np.full((1, 1), np.nan))
    p_value: float = np.nan
    p_values: Array = field(default_factory=lambda: np.full((1, 1), np.nan))
    _levels: dict[int, Array] = field(default_factory=dict)  # Those after the first.
    _dof: float
    _subsample_labels: Array
    _table: Array  # A row a feature: its dense loadings (q or more), if any, then its mean.
    _novelty: Array | None = None
    _outliers: Array | None = None  # Their rows.

    @property
    def k(self) -> int:
        """The number of clusters."""
        return len(self.weights)

    @property
    def levels(self) -> dict[int, Array]:
        """The labels of each partition that is offered, by its k, best first."""
        return {self.k: self.labels} | self._levels

    @property
    def level_verdicts(self) -> Array:
        """A row for each level: its k, its p-value, and the widest separation within it."""
        if "level_verdicts" in self._parts:
            return self._parts["level_verdicts"]
        unknown = np.full(len(self.levels), np.nan)
        p_values = np.r_[self.p_value, unknown[1:]]
        return records({"k": np.array([*self.levels]), "p_value": p_values, "separation": unknown})

    @property
    def stability(self) -> float:
        """That of this k and q in `selection`."""
        table = self.selection
        return float(table["stability"][(table["k"] == self.k) & (table["q"] == self.q)][0])

    @property
    def q(self) -> int:
        """The dimension of the embedding."""
        return int(self.means.shape[1])

    @property
    def n_features(self) -> int:
        """The number of features that were fitted."""
        return self._shape[1]

    @property
    def outliers(self) -> Array:
        """Whether each fitted sample is far from every cluster."""
        return np.isin(np.arange(self._shape[0]), [] if self._outliers is None else self._outliers)

    def _by_assay(self, name: str) -> dict[str, Any]:
        values = self._parts["assays"][name].tolist() if self._assay_names else []
        return dict(zip(self._assay_names, values, strict=True))

    @property
    def assays(self) -> dict[str, float]:
        """Each assay's share of the evidence that the clusters differ. Empty for one matrix."""
        return self._by_assay("share")

    @property
    def assay_agreement(self) -> dict[str, float]:
        """How well each assay alone gives held-out samples their labels: an adjusted Rand index."""
        return self._by_assay("agreement")

    @property
    def assay_weights(self) -> dict[str, float]:
        """The weight that each assay had in the projection. They sum to 1."""
        return self._by_assay("weight")

    @property
    def feature_assays(self) -> Array | None:
        """Each feature's assay, if there are assays."""
        sizes = self._by_assay("features")
        return np.repeat(list(sizes), list(sizes.values())) if sizes else None

    def _model(self) -> Members:
        """The members that `predict` needs."""
        names = ("weights", "means", "covariances", "projection", "_dof", "_table")
        return {name.lstrip("_"): np.asarray(getattr(self, name)) for name in names} | self._parts

    def _batch_codes(self) -> list[int]:
        return list(range(0 if self._batch_names is None else len(self._batch_names)))

    def _frame(self, columns: dict[str, Array]) -> Any:
        """With the index that the samples had."""
        index = self.sample_names
        if isinstance(self._index, str):
            index = from_json(self._index, index)
        elif self._index is not None:
            index = self._index.copy()
        return need("pandas").DataFrame(columns, index=index)
