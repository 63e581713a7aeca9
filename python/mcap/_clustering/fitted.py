"""What a fit holds. `Result` describes it, and adds what can be done with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcap._input import Origin
from mcap._storage import from_json
from mcap._support import Array, Diagnostic, need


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
    separation: Array
    p_value: float
    p_values: Array
    level_verdicts: Array
    _dof: float
    _cluster_names: Array | None = None
    _novelty: Array | None = None
    _outliers: Array | None = None  # Their rows.

    @property
    def k(self) -> int:
        """The number of clusters."""
        return len(self.weights)

    @property
    def clusters(self) -> list[Any]:
        """What each cluster is called: its name if `named` gave it one, or else its number."""
        names = self._cluster_names
        return list(range(self.k)) if names is None else list(names.tolist())

    @property
    def levels(self) -> dict[int, Array]:
        """The labels of each partition that is offered, by its k, best first."""
        return {self.k: self.labels} | self._levels

    @property
    def _levels(self) -> dict[int, Array]:
        """Those after the first."""
        ks, labels = (self._members.get(name, ()) for name in ("level_ks", "level_labels"))
        return dict(zip(map(int, ks), labels, strict=True))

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
        values = self._members["assays"][name].tolist() if self._assay_names else []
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

    def _frame(self, columns: dict[str, Array]) -> Any:
        """With the index that the samples had."""
        self._require_samples()
        index = self.sample_names
        if isinstance(self._index, str):
            index = from_json(self._index, index)
        elif self._index is not None:
            index = self._index.copy()
        return need("pandas").DataFrame(columns, index=index)
