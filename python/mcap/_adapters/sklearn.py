"""The scikit-learn estimator."""

import numbers
import traceback
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from mcap import _core
from mcap._clustering import fit
from mcap._input import Data, is_assays, read
from mcap._support import Array, diagnosed, need, warn

if not TYPE_CHECKING:
    need("sklearn")

from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils import ClassifierTags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

SCORE_HINT = (
    "MCAP.score cannot compare values of n_clusters, q or any other setting: each fit has its own "
    "projection, and the one with the fewest dimensions scores highest. Use n_clusters='auto', or "
    "sequences, in place of the search; or give it scoring='adjusted_rand_score' and known labels."
)


class _NoScore:
    """A search swallows an exception from `score`, and then picks its first candidate.

    It does raise one for a score that is no number, and quotes it.
    """

    def __repr__(self) -> str:
        return f"no score. {SCORE_HINT}"


def _in_model_selection() -> bool:
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    return any(name.startswith("sklearn.model_selection.") for name in modules)


def _read(X: Any) -> Data:
    try:
        return read(X)
    except (TypeError, ValueError):
        if not isinstance(X, np.ndarray | list) or np.ma.isMaskedArray(X):
            raise
    # scikit-learn's conventions fix the words in which a plain array is refused.
    return read(check_array(X, ensure_all_finite=False))


@dataclass(eq=False, repr=False)
class MCAP(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """`mcap.fit` as a scikit-learn clusterer and transformer.

    Parameters
    ----------
    n_clusters : int, sequence of int or "auto"
        `fit`'s k.
    random_state : int, RandomState or None
        `fit`'s seed. None draws a fresh one, without touching NumPy's global state.
    method, projection, q, n_subsamples, subsample_fraction, n_starts, max_iter, tol, \
n_projections, max_q, max_search_rows, n_threads, scaling, covariance, assay_weights, normalize
        As for `mcap.fit`.
    allow_missing : bool
        As for `mcap.fit`, and also for new rows, which may then lack some named features.
    batch : str or labels, optional
        What `fit` uses if it is not given `batch`; most often the name of an .obs column.
    covariates : optional
        Likewise; most often the names of .obs columns.

    Attributes
    ----------
    labels_ : (n,) int
    n_clusters_, q_, n_iter_ : int
    p_value_, p_values_ : float, (k, k)
        As in `Result`.
    result_ : mcap.Result
    """

    n_clusters: Any = 2
    _: KW_ONLY
    method: str = "robust"
    projection: str = "pca"
    q: Any = None
    n_subsamples: int = 10
    subsample_fraction: float = 0.75
    n_starts: int | None = None
    max_iter: int = 1000
    tol: float | None = None
    n_projections: int = 1
    max_q: int | None = 50
    max_search_rows: int | None = 2000
    n_threads: int | None = None
    random_state: Any = 0
    scaling: str = "auto"
    covariance: str = "auto"
    allow_missing: bool = False
    batch: Any = None
    covariates: Any = None
    assay_weights: Any = "auto"
    normalize: str = "auto"

    _searched = False  # Whether something was set as a parameter search sets it.

    def __setstate__(self, state: dict[str, Any]) -> None:
        # One that was pickled before these options existed had this model.
        super().__setstate__({"scaling": "none", "covariance": "own", "normalize": "none"} | state)

    def set_params(self, **params: Any) -> "MCAP":
        """Set parameters by name."""
        super().set_params(**params)
        if params.keys() - {"n_threads"}:
            self._searched = True
        return self

    @diagnosed()
    def fit(self, X: Any, y: Any = None, batch: Any = None, covariates: Any = None) -> "MCAP":
        """Cluster the rows of X. `y` is ignored."""
        options = self.get_params()
        options["batch"] = self.batch if batch is None else batch
        options["covariates"] = self.covariates if covariates is None else covariates
        k, seed = options.pop("n_clusters"), options.pop("random_state")
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        elif not isinstance(seed, numbers.Integral):
            seed = np.random.default_rng(seed).integers(2**63)
        if is_assays(X):
            self.result_ = result = fit(X, k, seed=seed, **options)
            self.__dict__.pop("feature_names_in_", None)
            self.n_features_in_ = result.n_features
        else:
            table = _read(X).table
            # Tried on another first, since a fit that fails must leave this one as it was.
            validate_data(MCAP(), table.source, skip_check_array=True)
            self.result_ = result = fit(table, k, seed=seed, **options)
            validate_data(self, table.source, skip_check_array=True)
        self.labels_ = result.labels
        self.n_clusters_, self.q_, self.n_iter_ = result.k, result.q, result.n_iter
        self._n_features_out = result.q
        return self

    @property
    def p_value_(self) -> float:
        """The clusters against one Gaussian cloud."""
        return self.result_.p_value

    @property
    def p_values_(self) -> Array:
        """The same for each pair of clusters."""
        return self.result_.p_values

    def fit_transform(
        self, X: Any, y: Any = None, batch: Any = None, covariates: Any = None
    ) -> Array:
        """Cluster the rows of X, and return their embedding."""
        return np.array(self.fit(X, batch=batch, covariates=covariates).result_.embedding)

    @diagnosed()
    def _apply(
        self, X: Any, batch: Any, covariates: Any, novelty: bool = False
    ) -> "_core.Prediction":
        check_is_fitted(self)
        if not (is_assays(X) or self.result_.assays):
            X = _read(X).table
            if X.features is None or not self.allow_missing:  # Or some may be absent.
                validate_data(self, X.source, reset=False, skip_check_array=True)
        return self.result_._apply(
            X, self.allow_missing, batch, covariates, self.n_threads, novelty
        )

    def transform(self, X: Any, batch: Any = None, covariates: Any = None) -> Array:
        """Project rows into the embedding."""
        return self._apply(X, batch, covariates)["scores"]

    def predict(self, X: Any, batch: Any = None, covariates: Any = None) -> Array:
        """Each row's most probable cluster."""
        return self._apply(X, batch, covariates)["labels"]

    def predict_proba(self, X: Any, batch: Any = None, covariates: Any = None) -> Array:
        """Each row's probability of belonging to each cluster."""
        return self._apply(X, batch, covariates)["responsibilities"]

    def novelty(self, X: Any, batch: Any = None, covariates: Any = None) -> Array:
        """How unlike every cluster each row is; see `Result.novelty`."""
        return self._apply(X, batch, covariates, novelty=True)["novelty"]

    def score(self, X: Any, y: Any = None, batch: Any = None, covariates: Any = None) -> float:
        """The mean log-likelihood of the projected rows. Not comparable between fits.

        Each fit has its own projection, so a search over any setting by this score is an error.
        """
        if self._searched and _in_model_selection():
            return cast(float, _NoScore())
        if self._searched:
            warn("score_not_comparable", SCORE_HINT)
        out = self._apply(X, batch, covariates)
        return float(out["log_likelihood"] / len(out["labels"]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.allow_missing is True
        tags.transformer_tags.preserves_dtype = ["float64"]
        # scikit-learn's sparse check takes whatever has predict_proba for a classifier.
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags
