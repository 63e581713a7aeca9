"""What a fit gives."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcap import _core, _storage
from mcap._arrays import Array
from mcap._input import feature_names_of, is_anndata, prepare
from mcap._names import listing, match
from mcap._optional import need

SELECTION = np.dtype([("k", "<i8"), ("q", "<i8"), ("stability", "<f8"), ("gain", "<f8")])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A clustering of n samples into k clusters, in q dimensions. Made by `fit` and `load`.

    Attributes
    ----------
    labels : (n,) int
        Clusters are numbered from 0 by falling weight.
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
        A row a candidate, with fields k, q, stability and gain (NaN if its fits collapsed).
    sample_stability : (n,)
        The share of subsample fits that give each sample its label.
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
    sample_names: Array | None = None
    feature_names: Array | None = None
    _dof: float
    _subsample_labels: Array
    _table: Array  # A row a feature: its dense loadings, if any, then its mean.
    _sparse: tuple[Array, Array, Array, int] | None = None
    _layer: str | None = None
    _n_threads: int | None = None

    @property
    def k(self) -> int:
        """The number of clusters."""
        return len(self.weights)

    @property
    def q(self) -> int:
        """The dimension of the embedding."""
        return int(self.means.shape[1])

    @property
    def n_features(self) -> int:
        """The number of features that were fitted."""
        return len(self._table)

    def transform(self, X: Any) -> Array:
        """Project new rows into the embedding.

        Parameters
        ----------
        X : matrix, samples x features
            Of any kind that `fit` takes. If both it and the fitted data have feature names,
            columns are matched by name. An AnnData is read from the layer that was fitted.

        Returns
        -------
        (samples, q) array
        """
        layer = self._layer if is_anndata(X) else None
        data = prepare(X, self._n_threads, layer, match(self.feature_names, feature_names_of(X)))
        with data.naming_errors():
            return _core.transform(data.matrix, self._table, self._sparse, self._n_threads)

    def predict(self, X: Any) -> Array:
        """The most probable cluster of each new row. X is as for `transform`."""
        return self._posterior(self.transform(X))[0]

    def predict_proba(self, X: Any) -> Array:
        """The (samples, k) responsibilities of new rows. X is as for `transform`."""
        return self._posterior(self.transform(X))[1]

    def _posterior(self, scores: Array) -> tuple[Array, Array, float]:
        mixture = (self.weights, self.means, self.covariances, self._dof)
        return _core.posterior(scores, *mixture, self._n_threads)

    def to_frame(self) -> Any:
        """A DataFrame with a row a sample: label, stability, responsibilities and embedding."""
        columns = {"label": self.labels, "stability": self.sample_stability}
        columns |= {f"responsibility_{j}": self.responsibilities[:, j] for j in range(self.k)}
        columns |= {f"embedding_{j}": self.embedding[:, j] for j in range(self.q)}
        return need("pandas").DataFrame(columns, index=self.sample_names)

    def summary(self) -> str:
        """A report to print: what was clustered, the clusters, the evidence and any warnings."""
        lines = [f"Clustered {len(self.labels):,} samples (the rows of X) into k = {self.k}"]
        lines[0] += f", using {self.n_features:,} features (the columns)."
        for axis, names in (("samples", self.sample_names), ("features", self.feature_names)):
            if names is not None:
                lines.append(f"  {axis}: {listing(names)}")
        lines += [
            f"Method {self.method!r}, projection {self.projection!r}, q = {self.q}; "
            f"log-likelihood {self.log_likelihood:.1f}, "
            + ("converged." if self.converged else "NOT converged."),
            "",
            "cluster  samples  weight  stability",
        ]
        for j, weight in enumerate(self.weights):
            members = self.sample_stability[self.labels == j]
            stability = members.mean() if len(members) else np.nan
            lines.append(f"{j:7} {len(members):8} {weight:7.3f} {stability:10.3f}")
        lines += ["", "  k    q  stability  held-out gain"]
        for k, q, stability, gain in self.selection.tolist():
            mark = "  <- chosen" * ((k, q) == (self.k, self.q))
            lines.append(f"{k:3} {q:4} {stability:10.3f} {gain:14.3f}{mark}")
        return "\n".join(lines + [f"\nWarning: {text}" for text in self.warnings])

    def __repr__(self) -> str:
        sizes = np.bincount(self.labels, minlength=self.k).tolist()
        notes = f", {len(self.warnings)} warning(s): see summary()" * bool(self.warnings)
        return (
            f"<mcap.Result: {len(self.labels):,} samples (rows) clustered on {self.n_features:,} "
            f"features (columns); k={self.k}, q={self.q}, sizes={sizes}{notes}>"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to `path`, as one .npz without pickle. Read it with `mcap.load`.

        The write is atomic: if it fails, a file already at `path` is left as it was.
        """
        _storage.write(path, _storage.encode(vars(self)))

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
        return _restore(_storage.read(path))
    except ValueError as error:
        raise ValueError(f"Cannot load {os.fspath(path)!r}: {error}") from error
