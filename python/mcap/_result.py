"""What a fit gives."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcap import _checks, _core, _index, _storage
from mcap._input.data import Data
from mcap._input.names import absent, align, is_numbering, listing, same
from mcap._input.tables import Table, is_anndata, open_table
from mcap._optional import need
from mcap._typing import Array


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
    _dof: float
    _subsample_labels: Array
    _table: Array  # A row a feature: its dense loadings (q or more), if any, then its mean.
    _sparse: tuple[Array, Array, Array, int] | None = None
    _parts: dict[str, Array] = field(default_factory=dict)  # The rest of the core's model.
    _index: Any = None  # The samples' pandas index, or its JSON.
    _numbered: bool = False  # The fitted columns had default numbers in place of names.
    _columns: Array | None = None  # Where a mask found them, if their names repeat.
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
            The plain projection. With far more features than samples, principal component scores
            are smaller for new rows than for fitted ones; `predict` allows for that.

        Warns
        -----
        MCAPWarning
            If X is plainly on another scale than the fitted data.
        """
        return np.asarray(self._apply(X)["scores"])

    def predict(self, X: Any) -> Array:
        """The most probable cluster of each new row. X is as for `transform`."""
        return np.asarray(self._apply(X)["labels"])

    def predict_proba(self, X: Any) -> Array:
        """The (samples, k) responsibilities of new rows. X is as for `transform`."""
        return np.asarray(self._apply(X)["responsibilities"])

    def _open(self, X: Any) -> Table:
        place = "its X" if self._layer is None else f"adata.layers[{self._layer!r}]"
        cure = f"The fit read {place}: put values of the same kind there."
        return open_table(X, self._layer if is_anndata(X) else None, cure)

    def _fitted_columns(self, table: Table) -> Array | None:
        """Where the table has the fitted features; None if it is taken as it is."""
        names, wanted = table.features, self.feature_names
        if names is None:
            return None
        if wanted is None:
            numbers = np.arange(self.n_features)
            if self._numbered and not absent(numbers, names):
                return align(numbers, names, "X", "feature", once=True)
            if len(names) == self.n_features and not is_numbering(names):
                _checks.warn(
                    [
                        "The fitted data had no feature names, so X's columns were taken by "
                        "position. Check their order, or fit on the named table."
                    ]
                )
            return None
        known = self._columns
        if known is not None and known.max() < len(names) and same(names[known], wanted):
            return known
        lacking = not same(wanted, names) and absent(wanted, names)
        if lacking and table.numbered and len(names) != len(wanted):
            return None  # The core's error about their number says more.
        if lacking and table.samples is not None and not absent(wanted, table.samples):
            raise ValueError("The fitted features are X's rows. Transpose it, with X.T.")
        return align(wanted, names, "X", "feature", once=True, numbers=table.numbered)

    def _apply(self, X: Any) -> dict[str, Any]:
        table = self._open(X)
        data = Data(table, self._fitted_columns(table), self._n_threads)
        with data.explaining_errors():
            out = _core.predict(data.matrix, self, self._n_threads)
        _checks.warn(out["warnings"])
        return out

    def to_frame(self) -> Any:
        """A DataFrame with a row a sample: label, stability, responsibilities and embedding."""
        columns = {"label": self.labels, "stability": self.sample_stability}
        columns |= {f"responsibility_{j}": self.responsibilities[:, j] for j in range(self.k)}
        columns |= {f"embedding_{j}": self.embedding[:, j] for j in range(self.q)}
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
        lines = [f"Clustered {len(self.labels):,} samples (the rows of X) into k = {self.k}"]
        lines[0] += f", using {self.n_features:,} features (the columns)."
        for axis, names in (("samples", self.sample_names), ("features", self.feature_names)):
            if names is not None:
                lines.append(f"  {axis}: {listing(names)}")
        lines += [
            f"Method {self.method!r}, projection {self.projection!r}, scaling {self.scaling!r}, "
            f"covariance {self.covariance!r}, q = {self.q}.",
            f"Log-likelihood {self.log_likelihood:.1f}, "
            + ("converged." if self.converged else "NOT converged."),
            "",
            "cluster  samples  weight  stability",
        ]
        for j, weight in enumerate(self.weights):
            members = self.sample_stability[self.labels == j]
            stability = members.mean() if len(members) else np.nan
            lines.append(f"{j:7} {len(members):8} {weight:7.3f} {stability:10.3f}")
        lines += [
            "",
            "  k    q  scaling   covariance  stability  held-out gain  agreement    score",
        ]
        table, chosen = self.evidence, self._chosen()
        # The leading models at the chosen k, and the best at each other.
        for k in np.unique(table["k"]):
            rows = np.flatnonzero(table["k"] == k)
            rows = rows[np.lexsort((-table["score"][rows], rows != chosen))]
            for row in rows[: 8 if k == self.k else 1]:
                _, q, scaling, covariance, _, stability, gain, agreement, score = table[row].item()
                lines.append(
                    f"{k:3} {q:4}  {scaling:9} {covariance:10} {stability:10.3f} {gain:14.3f} "
                    f"{agreement:10.3f} {score:8.4f}" + "  <- chosen" * bool(row == chosen)
                )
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
