"""What `networks` gives."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np

from mcap import _core
from mcap._input import find
from mcap._support import Array, Diagnostic, checks, emit, need, printable, records, restate, worded


def _ranked(columns: dict[str, Array], strength: Array) -> Array:
    """A structured array, strongest row first."""
    order = np.argsort(-np.abs(strength), kind="stable")
    return records({name: column[order] for name, column in columns.items()})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """One cluster, over f features. Positions everywhere count within `features`.

    Attributes
    ----------
    size : float
        The summed weights of the cluster's samples.
    mean, variance : (f,)
        In the units of X. The variance is divided by `size`, or by the part of it that is not
        missing; where none is, both are NaN.
    precision : scipy.sparse.csr_array or None
        Of the features scaled to unit variance within the cluster. In the units of X it is
        ``precision / np.sqrt(np.outer(variance, variance))``.
    penalty : float or None
    cv_penalties, cv_errors : array
        The penalties that cross-validation tried, and the mean squared error of predicting a
        held-out standardised feature from the others.
    converged : bool
    correlation : (f, f) array or None
        The standardised covariance, if `keep_correlation` was set.
    features : (f,) int
        The columns of X.
    feature_names, feature_assays : array or None
    """

    size: float
    mean: Array
    variance: Array
    precision: Any
    penalty: float | None
    cv_penalties: Array
    cv_errors: Array
    converged: bool
    correlation: Array | None
    features: Array
    feature_names: Array | None
    feature_assays: Array | None = None
    _moderated_variance: Array | None = None
    _kurtosis: Array | None = None
    _observed: Array | None = None  # The part of `size` that has each feature, if X has gaps.
    _measured: Array | None = None  # And the part that has its assay, if some lack one.
    _samples: Array | None = None  # For testing differences, as is
    _freedom: float = 1.0  # the share of their degrees of freedom that is left.
    _n_threads: int | None = None
    _doubts: tuple[Diagnostic | str, ...] = ()  # Its fit's warnings; as text, in an older pickle.

    @property
    def _sizes(self) -> Array | float:
        return self.size if self._observed is None else self._observed

    def _require_estimate(self) -> None:
        if self.precision is None:
            raise ValueError("No network was estimated. Call mcap.networks with an estimator.")

    def _partial_correlations(self) -> Any:
        """The upper triangle, sparse."""
        self._require_estimate()
        upper = need("scipy.sparse").triu(self.precision, 1, format="coo")
        roots = np.sqrt(self.precision.diagonal())
        # Neighbourhood selection's matrix need not be definite, so it can stray past one.
        upper.data = np.clip(-upper.data / (roots[upper.row] * roots[upper.col]), -1, 1)
        upper.eliminate_zeros()
        return upper

    def _pairs(self, i: Array, j: Array, **values: Array) -> dict[str, Array]:
        columns = {"i": i.astype(np.int64), "j": j.astype(np.int64), **values}
        if self.feature_names is not None:
            columns |= {"name_i": self.feature_names[i], "name_j": self.feature_names[j]}
        if self.feature_assays is not None:
            columns |= {"assay_i": self.feature_assays[i], "assay_j": self.feature_assays[j]}
        return columns

    def edges(self) -> Array:
        """The edges, strongest first.

        Returns
        -------
        structured array
            Fields i, j (i < j) and weight, the partial correlation; name_i and name_j too, if the
            features have names, and assay_i and assay_j if they have assays.
            ``pd.DataFrame(edges)`` makes a table of it.
        """
        upper = self._partial_correlations()
        return _ranked(self._pairs(upper.row, upper.col, weight=upper.data), upper.data)

    def __repr__(self) -> str:
        text = f"<mcap.Network: {self.size:.1f} samples, {len(self.mean):,} features"
        if self.precision is not None:
            text += f", {self._partial_correlations().nnz:,} edges"
        if self.penalty is not None:
            text += f", penalty {self.penalty:.3g}"
        return text + ("" if self.converged else ", NOT converged") + ">"


class Networks(Sequence[Network]):
    """A `Network` for each cluster, and comparisons between them.

    A cluster is asked for by its label. Where the labels are not numbers, a number is a position.
    """

    _labels: tuple[Any, ...] | None = None

    def __init__(self, clusters: Iterable[Network], labels: Iterable[Hashable] | None = None):
        self._clusters = tuple(clusters)
        self._labels = None if labels is None else tuple(labels)

    @property
    def labels(self) -> tuple[Any, ...]:
        """The clusters' labels, in order."""
        return self._labels or tuple(range(len(self)))

    def _position(self, key: Any) -> int:
        if (place := find(key, self.labels)) is not None:
            return place
        whole = isinstance(key, int | np.integer)
        numbered = all(str(label).lstrip("-").isdigit() for label in self.labels)
        if whole and -len(self) <= key < (0 if numbered else len(self)):
            return int(key) % len(self)
        error = IndexError if whole else KeyError
        raise error(f"There is no cluster {key!r}. The labels are {list(self.labels)}.")

    @overload
    def __getitem__(self, index: int | str | float) -> Network: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Network]: ...
    def __getitem__(self, index: Any) -> Network | Sequence[Network]:
        return self._clusters[index if isinstance(index, slice) else self._position(index)]

    def __len__(self) -> int:
        return len(self._clusters)

    def __iter__(self) -> Iterator[Network]:
        return iter(self._clusters)

    def __reversed__(self) -> Iterator[Network]:
        return reversed(self._clusters)

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        return self._clusters.index(value, start, len(self) if stop is None else stop)

    def __repr__(self) -> str:
        pairs = zip(self.labels, self, strict=True)
        return "\n".join(f"cluster {printable(label)}: {network!r}" for label, network in pairs)

    def markers(self, cluster: Any, by: Literal["mean", "variance"] = "mean") -> Array:
        """Rank the features by how well they tell a cluster from the others.

        The clusters came from the same data, so the scores are no test of significance.
        `mcap.markers` gives a fuller table, for all clusters at once.

        Parameters
        ----------
        cluster : label
        by : {"mean", "variance"}
            By "mean", the score is that of `mcap.markers`, raised or lowered, or 0 if the cluster
            lies between two. With gaps, a feature also scores for being seen on one side and not on
            the other. By "variance", it is the log of the cluster's variance over the other
            clusters' pooled variance. Both are cut short where they rest on few values.

        Returns
        -------
        structured array
            Fields i, score and, if there are names, name; the largest absolute score first.
            If X has gaps, seen and seen_rest too: the share of each side's samples that have it.
        """
        own = self[cluster]
        others = [other for other in self if other is not own and other.size > 0] or [own]
        if by not in ("mean", "variance"):
            raise ValueError(f"by must be 'mean' or 'variance'; got {by!r}.")
        score = _core.marker_scores(self._clusters, self._position(cluster), by == "variance")
        columns = {"i": np.arange(len(score)), "score": score}
        if own.feature_names is not None:
            columns["name"] = own.feature_names
        if own.feature_assays is not None:
            columns["assay"] = own.feature_assays
        if own._observed is not None:
            rest = sum(o._sizes for o in others) / max(sum(o.size for o in others), 1e-300)
            columns |= {
                "seen": own._observed / max(own.size, 1e-300),
                "seen_rest": np.asarray(rest),
            }
        return _ranked(columns, score)

    def differences(self, a: Any, b: Any, *, test: bool = True, fdr: float = 0.05) -> Array:
        """The edges whose partial correlation differs between two clusters, largest change first.

        Parameters
        ----------
        a, b : label
        test : bool
            Test each edge, in a way that is fair to clusters of unequal size. Each needs ten
            samples. Without the test, noise alone makes most edges differ a little.
        fdr : float
            Tested edges are listed up to this false discovery rate. 1 lists them all.

        Returns
        -------
        structured array
            Fields i, j, weight_a, weight_b (0 where a cluster lacks the edge) and difference
            (a less b); names and assays as in `Network.edges`; and, if tested, p_value and fdr. The
            false discovery rate allows for all pairs of features, and not only those listed.

        Warns
        -----
        MCAPWarning
            Without the test, if one cluster is much smaller, since its edges are shrunk more.
        """
        first, second, test = self[a], self[b], checks.flag("test", test)
        first._require_estimate()
        second._require_estimate()
        places = [self._position(c) for c in (a, b)]
        words = {"clusters_listed": lambda own: " and ".join(repr(self.labels[c]) for c in own)}
        try:
            found, raw_warnings = _core.differences(
                first, second, test, checks.real("fdr", fdr), places, first._n_threads
            )
        except ValueError as error:
            if raw := vars(error).pop("_raw", None):
                restate(error, worded(raw, words))
            raise
        emit(*(worded(raw, words) for raw in raw_warnings))
        tested = {name: found.pop(name) for name in ("p_value", "fdr")}
        columns = first._pairs(**found, difference=found["weight_a"] - found["weight_b"])
        return records(columns | (tested if test else {}))
