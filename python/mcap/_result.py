"""What a fit gives."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcap import _files, _index, _storage
from mcap._new_rows import apply
from mcap._optional import need
from mcap._summary import summary
from mcap._typing import Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A clustering of n samples into k clusters, in q dimensions. Made by `fit` and `load`.

    Attributes
    ----------
    labels : (n,) int
        Clusters are numbered from 0 by falling weight.
    levels : dict
        {k: labels} for up to three partitions that the evidence supports, best first. The first is
        this result's own, and the only one if k was given. `fit` with a level's k, and the same
        seed, gives that level's whole result.
    separation : (k, k)
        For each pair of clusters, from 0 (a cut through one cloud) to 1 (a clean gap). Under 0.3
        they are not apart. NaN in a file from before it was measured.
    responsibilities : (n, k)
        Each sample's probability of belonging to each cluster.
    embedding : (n, q)
    weights, means, covariances : (k,), (k, q), (k, q, q)
        The mixture, in the embedding's coordinates. The robust method's components are t with
        4 degrees of freedom, and their scale matrices are half these covariances.
    log_likelihood : float
        Of the embedding, summed over samples. Not comparable between values of q.
    converged : bool
    n_iter : int
        Iterations of the final EM.
    selection : structured array
        A row for each k and q, with the stability and gain of the best model there (NaN if its
        fits collapsed).
    scaling, covariance : str
        What was chosen; see `fit`.
    evidence : structured array
        A row for each model tried: k, q, scaling, covariance, n_subsamples, stability, gain,
        agreement, and the score, whose maximum is the choice.
    sample_stability : (n,)
        The share of subsample fits that give each sample its label. Trust it over
        `responsibilities`, which take the fitted mixture for the truth.
    outliers : (n,) bool
        The samples that are far from every cluster, such as a failed library or a row of totals.
    sample_names, feature_names : array or None
    warnings : tuple of str
    method, projection, seed
        As given to `fit`.
    """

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
    evidence: Array = field(default_factory=lambda: np.zeros(0, _storage.EVIDENCE))
    sample_names: Array | None = None
    feature_names: Array | None = None
    separation: Array = field(default_factory=lambda: np.full((1, 1), np.nan))
    _levels: dict[int, Array] = field(default_factory=dict)  # Those after the first.
    _dof: float
    _subsample_labels: Array
    _table: Array  # A row a feature: its dense loadings (q or more), if any, then its mean.
    _sparse: tuple[Array, Array, Array, int] | None = None
    _parts: dict[str, Array] = field(default_factory=dict)  # The rest of the core's model.
    _index: Any = None  # The samples' pandas index, or its JSON.
    _numbered: bool = False  # The fitted columns had default numbers in place of names.
    _columns: Array | None = None  # Where a mask found them, if their names repeat.
    _layer: str | None = None
    _use_rep: str | None = None
    _allow_missing: bool = False
    _batch: Array | None = None  # Each fitted row's place among
    _batch_names: Array | None = None  # these,
    _batch_key: str | None = None  # which may have come from this column of .obs.
    _novelty: Array | None = None
    _outliers: Array | None = None  # Their rows.
    _n_threads: int | None = None

    @property
    def k(self) -> int:
        """The number of clusters."""
        return len(self.weights)

    @property
    def levels(self) -> dict[int, Array]:
        """The labels of each supported partition, by its k, best first."""
        return {self.k: self.labels} | self._levels

    @property
    def q(self) -> int:
        """The dimension of the embedding."""
        return int(self.means.shape[1])

    @property
    def n_features(self) -> int:
        """The number of features that were fitted."""
        return len(self._table)

    @property
    def outliers(self) -> Array:
        """Whether each fitted sample is far from every cluster."""
        return np.isin(
            np.arange(len(self.labels)), [] if self._outliers is None else self._outliers
        )

    def transform(self, X: Any, *, allow_missing: bool = False, batch: Any = None) -> Array:
        """Project new rows into the embedding.

        Parameters
        ----------
        X : matrix, samples x features
            Of any kind that `fit` takes. If both it and the fitted data have feature names,
            columns are matched by name. An AnnData is read from the layer that was fitted.
        allow_missing : bool
            Take NaN for a missing value, and likewise any fitted feature that a named X lacks.
        batch : labels or the name of an .obs column, optional
            Needed if the fit had batches, unless X has the fit's column. A batch that the fit did
            not see has its mean taken from these rows.

        Returns
        -------
        (samples, q) array
            The plain projection. With far more features than samples, principal component scores
            are smaller for new rows than for fitted ones; `predict` allows for that.

        Warns
        -----
        MCAPWarning
            If X is plainly on another scale than the fitted data, or too little of it is there.
        """
        return np.asarray(apply(self, X, allow_missing, batch)["scores"])

    def predict(self, X: Any, *, allow_missing: bool = False, batch: Any = None) -> Array:
        """The most probable cluster of each new row. The arguments are as for `transform`."""
        return np.asarray(apply(self, X, allow_missing, batch)["labels"])

    def predict_proba(self, X: Any, *, allow_missing: bool = False, batch: Any = None) -> Array:
        """The (samples, k) responsibilities of new rows. The arguments are as for `transform`."""
        return np.asarray(apply(self, X, allow_missing, batch)["responsibilities"])

    def novelty(self, X: Any, *, allow_missing: bool = False, batch: Any = None) -> Array:
        """How unlike every cluster each row is. The arguments are as for `transform`.

        Returns
        -------
        (samples,) array
            The distance from the nearest cluster, over that which holds nine in ten fitted samples.
            So at most about a tenth of new samples of the fitted kinds exceed 1, and few exceed 2.
        """
        return np.asarray(apply(self, X, allow_missing, batch, novelty=True)["novelty"])

    def to_frame(self) -> Any:
        """A row a sample: label, stability, responsibilities, embedding, novelty and outlier.

        Each further level adds a column, such as label_k7.
        """
        columns = {"label": self.labels, "stability": self.sample_stability}
        columns |= {f"responsibility_{j}": self.responsibilities[:, j] for j in range(self.k)}
        columns |= {f"embedding_{j}": self.embedding[:, j] for j in range(self.q)}
        if self._novelty is not None:
            columns |= {"novelty": self._novelty, "outlier": self.outliers}
        columns |= {f"label_k{k}": labels for k, labels in self._levels.items()}
        index = self.sample_names
        if isinstance(self._index, str):
            index = _index.from_json(self._index, index)
        elif self._index is not None:
            index = self._index.copy()
        return need("pandas").DataFrame(columns, index=index)

    def _chosen(self) -> int:
        """Its row of `evidence`."""
        names = ("k", "q", "scaling", "covariance")
        return int(np.all([self.evidence[x] == getattr(self, x) for x in names], axis=0).argmax())

    def summary(self) -> str:
        """A report to print: what was clustered, the clusters, the evidence and any warnings."""
        return summary(self)

    def __repr__(self) -> str:
        sizes = np.bincount(self.labels, minlength=self.k).tolist()
        notes = f", {len(self.warnings)} warning(s): see summary()" * bool(self.warnings)
        return (
            f"<mcap.Result: {len(self.labels):,} samples (rows) clustered on {self.n_features:,} "
            f"features (columns); k={self.k}, q={self.q}, sizes={sizes}{notes}>"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to `path`, as one .npz without pickle. Read it with `mcap.load`.

        The write is atomic: if it fails, a file already at `path` is left as it was. A file that
        is write-protected is refused, and a pipe or a device is written to and not replaced.
        """
        _files.write(path, _storage.encode(vars(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickles hold the versioned format too, so that they outlive changes to this class.
        return _restore, (_storage.encode(vars(self)),)


def _restore(arrays: dict[str, Array]) -> Result:
    """Pickles refer to this function by name, so it can never move."""
    return Result(**_storage.decode(arrays))


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote.

    Raises
    ------
    ValueError
        If the file is damaged, is not an mcap result, or comes from a newer release.
    """
    try:
        return _restore(_files.read(path))
    except ValueError as error:
        raise ValueError(f"Cannot load {os.fspath(path)!r}: {error}") from error
