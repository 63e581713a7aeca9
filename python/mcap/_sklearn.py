"""The scikit-learn estimator."""

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from mcap._checks import warn
from mcap._fit import fit
from mcap._input.tables import carries_names, is_out_of_core
from mcap._new_rows import apply
from mcap._optional import is_a, is_sparse, need
from mcap._typing import Array

if not TYPE_CHECKING:
    need("sklearn")

from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils import ClassifierTags
from sklearn.utils.validation import check_is_fitted, validate_data

SCORE_HINT = (
    "MCAP.score cannot compare values of n_clusters: each fit has its own projection, and the one "
    "with the fewest dimensions scores highest. Use n_clusters='auto', or a sequence, in place of "
    "the search; or give the search scoring='adjusted_rand_score' and known labels."
)


class MCAP(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """`mcap.fit` as a scikit-learn clusterer and transformer.

    Parameters
    ----------
    n_clusters : int, sequence of int or "auto"
        `fit`'s k.
    random_state : int, RandomState or None
        `fit`'s seed. None draws a fresh one, without touching NumPy's global state.
    method, projection, q, n_subsamples, subsample_fraction, n_starts, max_iter, tol, \
n_projections, max_q, max_search_rows, n_threads, scaling, covariance
        As for `mcap.fit`.
    allow_missing : bool
        As for `mcap.fit`, and also for new rows, which may then lack some named features.
    batch : str or labels, optional
        What `fit` uses if it is not given `batch`; most often the name of an .obs column.

    Attributes
    ----------
    labels_ : (n,) int
    n_clusters_, q_, n_iter_ : int
    result_ : mcap.Result
    """

    # For estimators that were pickled before these options existed.
    scaling, covariance = "none", "own"
    allow_missing, batch = False, None
    _searched = False  # Whether n_clusters was set as a parameter search sets it.

    def __init__(
        self,
        n_clusters: Any = 2,
        *,
        method: str = "robust",
        projection: str = "pca",
        q: Any = None,
        n_subsamples: int = 10,
        subsample_fraction: float = 0.75,
        n_starts: int | None = None,
        max_iter: int = 1000,
        tol: float = 1e-5,
        n_projections: int = 1,
        max_q: int | None = 50,
        max_search_rows: int | None = 2000,
        n_threads: int | None = None,
        random_state: Any = 0,
        scaling: str = "auto",
        covariance: str = "auto",
        allow_missing: bool = False,
        batch: Any = None,
    ):
        self.n_clusters = n_clusters
        self.method = method
        self.projection = projection
        self.q = q
        self.n_subsamples = n_subsamples
        self.subsample_fraction = subsample_fraction
        self.n_starts = n_starts
        self.max_iter = max_iter
        self.tol = tol
        self.n_projections = n_projections
        self.max_q = max_q
        self.max_search_rows = max_search_rows
        self.n_threads = n_threads
        self.random_state = random_state
        self.scaling = scaling
        self.covariance = covariance
        self.allow_missing = allow_missing
        self.batch = batch

    def set_params(self, **params: Any) -> "MCAP":
        """Set parameters by name."""
        super().set_params(**params)
        if "n_clusters" in params:
            self._searched = True
        return self

    def _validate(self, X: Any, reset: bool) -> Any:
        # scikit-learn's conversion would load, unmask or unname these, or trust their indices.
        ours = carries_names(X) or is_out_of_core(X) or (is_sparse(X) and X.ndim == 2)
        if self.allow_missing and not reset and carries_names(X):
            return X  # Matched by name, where scikit-learn would insist on the same columns.
        if ours or is_a(X, "numpy.ma", "MaskedArray"):
            return validate_data(self, X, reset=reset, skip_check_array=True)
        X = np.asarray(X) if isinstance(X, np.matrix) else X
        return validate_data(self, X, reset=reset, ensure_all_finite=False)

    def fit(self, X: Any, y: Any = None, batch: Any = None) -> "MCAP":
        """Cluster the rows of X. `y` is ignored."""
        options = self.get_params()
        options["batch"] = self.batch if batch is None else batch
        k, seed = options.pop("n_clusters"), options.pop("random_state")
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        elif not isinstance(seed, numbers.Integral):
            seed = np.random.default_rng(seed).integers(2**63)
        self.result_ = result = fit(self._validate(X, reset=True), k, seed=seed, **options)
        self.labels_ = result.labels
        self.n_clusters_, self.q_, self.n_iter_ = result.k, result.q, result.n_iter
        self._n_features_out = result.q
        return self

    def fit_transform(self, X: Any, y: Any = None, batch: Any = None) -> Array:
        """Cluster the rows of X, and return their embedding."""
        return np.array(self.fit(X, batch=batch).result_.embedding)

    def _apply(self, X: Any, batch: Any, novelty: bool = False) -> dict[str, Any]:
        check_is_fitted(self)
        X = self._validate(X, reset=False)
        return apply(self.result_, X, self.allow_missing, batch, novelty)

    def transform(self, X: Any, batch: Any = None) -> Array:
        """Project rows into the embedding."""
        return np.asarray(self._apply(X, batch)["scores"])

    def predict(self, X: Any, batch: Any = None) -> Array:
        """Each row's most probable cluster."""
        return np.asarray(self._apply(X, batch)["labels"])

    def predict_proba(self, X: Any, batch: Any = None) -> Array:
        """Each row's probability of belonging to each cluster."""
        return np.asarray(self._apply(X, batch)["responsibilities"])

    def novelty(self, X: Any, batch: Any = None) -> Array:
        """How unlike every cluster each row is; see `Result.novelty`."""
        return np.asarray(self._apply(X, batch, novelty=True)["novelty"])

    def score(self, X: Any, y: Any = None, batch: Any = None) -> float:
        """The mean log-likelihood of the projected rows. Not comparable between values of q.

        Each number of clusters gets its own q, so this warns in a search over `n_clusters`.
        """
        if self._searched:
            warn([SCORE_HINT])
        out = self._apply(X, batch)
        return float(out["log_likelihood"] / len(out["labels"]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.allow_missing is True
        tags.transformer_tags.preserves_dtype = ["float64"]
        # scikit-learn's sparse check takes whatever has predict_proba for a classifier.
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags
