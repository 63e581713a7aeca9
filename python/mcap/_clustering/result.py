"""What a fit gives."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcap import _core, _storage
from mcap._clustering.fitted import Fitted
from mcap._clustering.neighbours import cells
from mcap._clustering.summary import cluster_columns, p_text, summary
from mcap._clustering.trees import tree_of
from mcap._input import place_of, read_new, repeats
from mcap._support import Array, diagnosed, emit, html_table, need, records


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Fitted):
    """A clustering of n samples into k clusters, in q dimensions. Made by `fit` and `load`.

    Attributes
    ----------
    labels : (n,) int
        Clusters are numbered from 0 by falling weight.
    clusters : list
        Each cluster's number, or the name that `named` gave it.
    levels : dict
        {k: labels} for up to three partitions, best first. The first is this result's own, and the
        only one if k was given. Where k is 1, the two best partitions follow it. `fit` with a
        level's k, and the same seed, gives that level's whole result.
    level_verdicts : structured array
        A row for each level: k, its p_value, and as `separation` the widest that has to be crossed
        to join all its clusters. That is NaN for a further level, unless the choice needed it.
    p_value : float
        A bound on the chance that one Gaussian cloud has any partition as good as this one, in its
        means or its covariances. So it holds though the same data found the clusters. It also
        allows for heavy tails, low values missing and near copies of samples. It does not
        show that k is right, or that a gap lies between the clusters: see `separation`. It is 1
        for k = 1, and NaN in a file from before it was measured.
    p_values : (k, k)
        The same for each pair of clusters, on its own rows. The diagonal is 1. Cuts through one
        cloud get at least that cloud's p-value. They are not adjusted for the number of pairs.
    separation : (k, k)
        For each pair of clusters, from 0 (a cut through one cloud) to 1 (a clean gap).
        NaN in a file from before it was measured.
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
    stability : float
        The mean adjusted Rand index between the consensus and the fits to subsamples that have this
        q. For the paper's method it is the mean index between those fits.
    selection : structured array
        A row for each k and q, with that stability (NaN if the paper's fits collapsed).
    normalization : str or dict
        "log" if X was scaled by its samples' sizes and logged, or else "none"; for assays, that of
        each. New rows get the same.
    scaling, covariance : str
        What was chosen; see `fit`.
    evidence : structured array
        A row for each k and ensemble tried: k, ensemble, agreement, supported_entropy, and the
        score, whose maximum is the choice unless that is one cluster. A result that was saved in
        a format before 5 keeps the columns that it had, here and in `selection`.
    sample_stability : (n,)
        The share of the fits to subsamples that give each sample its label. Trust it over
        `responsibilities`, which take the fitted mixture for the truth. A sample that lies about
        halfway between two clusters gets at most 0.6, however the fits agree. One that lacks an
        assay gets at most the chance that the best of its other assays gives its label rightly.
    outliers : (n,) bool
        The samples that are far from every cluster, such as a failed library or a row of totals.
    assays, assay_agreement, assay_weights : dict
        By assay, and empty for one matrix: its share of the evidence that the clusters differ; how
        well it alone gives held-out samples their labels, as an adjusted Rand index; and its
        weight in the projection.
    weighting : str or None
        How those weights were chosen; see `fit`.
    sample_names, feature_names, feature_assays : array or None
        An assay's features are named as in "rna:TP53".
    warnings : tuple of str
    diagnostics : tuple of Diagnostic
        One for each warning: its code, and the rows, features or clusters that it is about.
    method, projection, seed
        As given to `fit`.
    """

    _fit: _core.FitResult

    def _apply(
        self,
        X: Any,
        allow_missing: Any,
        batch: Any,
        covariates: Any,
        n_threads: Any,
        novelty: bool = False,
    ) -> "_core.Prediction":
        data = read_new(self, X, allow_missing, batch, covariates, n_threads)
        options = data.predict_options(novelty)
        with data.opened() as matrix:
            out = _core.predict(self._fit, matrix, options, data.threads)
        emit(*map(data.explained, out["diagnostics"]))
        return out

    def transform(
        self, X: Any, *, allow_missing: bool = False, batch: Any = None, covariates: Any = None
    ) -> Array:
        """Project new rows into the embedding.

        Parameters
        ----------
        X : matrix, samples x features
            Of any kind that `fit` takes, on the scale that the fit was given. If both it and the
            fitted data have feature names, columns are matched by name. An AnnData is read from the
            layer that was fitted.
        allow_missing : bool
            Take NaN for a missing value, and likewise any fitted feature that a named X lacks,
            or any assay that a sample lacks.
        batch : labels or the name of an .obs column, optional
            Needed if the fit had batches, unless X has the fit's column. A batch that the fit did
            not see has its shift estimated from these rows, and need not hold every cluster.
        covariates : as for `fit`, optional
            Needed if the fit had any, unless X has the fit's columns of .obs.

        Returns
        -------
        (samples, q) array
            The bare projection. With far more features than samples, principal component scores
            are smaller for new rows than for fitted ones; `predict` allows for that.

        Warns
        -----
        MCAPWarning
            If X is clearly on another scale than the fitted data, too little of it is there, a
            new batch's shift cannot be told from its clusters, or most rows are unlike every
            cluster.
        """
        return self._apply(X, allow_missing, batch, covariates, self._n_threads)["scores"]

    def predict(
        self, X: Any, *, allow_missing: bool = False, batch: Any = None, covariates: Any = None
    ) -> Array:
        """The most probable cluster of each new row. The arguments are as for `transform`."""
        return self._apply(X, allow_missing, batch, covariates, self._n_threads)["labels"]

    def predict_proba(
        self, X: Any, *, allow_missing: bool = False, batch: Any = None, covariates: Any = None
    ) -> Array:
        """The (samples, k) responsibilities of new rows. The arguments are as for `transform`."""
        return self._apply(X, allow_missing, batch, covariates, self._n_threads)["responsibilities"]

    def novelty(
        self, X: Any, *, allow_missing: bool = False, batch: Any = None, covariates: Any = None
    ) -> Array:
        """How unlike every cluster each row is. The arguments are as for `transform`.

        Returns
        -------
        (samples,) array
            The distance from the nearest cluster, over that which holds nine in ten fitted samples.
            So about a tenth of new samples of the fitted kinds exceed 1. Samples of another kind
            mostly do, but seldom reach 2.
        """
        return self._apply(X, allow_missing, batch, covariates, self._n_threads, novelty=True)[
            "novelty"
        ]

    def replicate(
        self, X: Any, *, allow_missing: bool = True, batch: Any = None, covariates: Any = None
    ) -> Array:
        """Whether a second cohort has each cluster.

        A cluster is replicated if at least five samples go to it, its p-value is under 0.05 / k,
        its strength is at least 0.1, and its correlation is not under 0.5. So a cohort needs two
        of the clusters to show either. Samples that were in the fit are left out, with a warning.

        Parameters
        ----------
        X : matrix, samples x features; or several assays
            Prepared as the fitted cohort was. If it is from another platform, standardise each
            cohort's features on its own, and the first before it is fitted.
        allow_missing, batch, covariates
            As for `transform`, but absent features and gaps are allowed by default.

        Returns
        -------
        structured array
            A row for each cluster.

            - cluster, size: its label, and how many samples `predict` gives it.
            - strength: the depth of the valley between those and the nearest other cluster's,
              along the line that the fit fixed: from 0 to 1, as `separation` is.
            - p_value: the chance that one Gaussian cloud would be as well divided along those
              lines. It is from random rotations, and stops at 0.001, or 0.025 / k if less.
            - replicated: whether the rule holds.
            - correlation: between its means in the two cohorts, with their noise allowed for. NaN
              for assays, random projections, and clusters that differ in covariance alone.
        """
        data = read_new(self, X, allow_missing, batch, covariates, self._n_threads)
        with data.opened() as matrix:
            columns, raw_warnings = _core.replicate(
                self._fit, matrix, data.predict_options(), data.threads
            )
        emit(*map(data.explained, raw_warnings))
        return records({"cluster": np.array(self.clusters)} | columns)

    def to_frame(self) -> Any:
        """A row a sample: label, stability, responsibilities, embedding, novelty and outlier.

        Each further level adds a column, such as label_k7.
        """
        label = self.labels
        if self._cluster_names is not None:
            label = need("pandas").Categorical.from_codes(label, self.clusters)
        columns = {"label": label, "stability": self.sample_stability}
        columns |= {f"responsibility_{j}": self.responsibilities[:, j] for j in range(self.k)}
        columns |= {f"embedding_{j}": self.embedding[:, j] for j in range(self.q)}
        if self._novelty is not None:
            columns |= {"novelty": self._novelty, "outlier": self.outliers}
        columns |= {f"label_k{k}": labels for k, labels in self._levels.items()}
        return self._frame(columns)

    def summary(self) -> str:
        """A report to print: what was clustered, the clusters, the evidence and any warnings."""
        return summary(self)

    @diagnosed()
    def named(self, names: Mapping[Any, str] | Sequence[str]) -> "Result":
        """The same result, with names for its summary, frames, markers, plots and files.

        Parameters
        ----------
        names : mapping or sequence
            From some clusters' numbers, or their present names, to new names; or a name for each.
            `labels` and `predict` keep the numbers, and `clusters` lists the names in their order.
        """
        if isinstance(names, str) or not (hasattr(names, "items") or len(names) == self.k):
            raise ValueError(f"Give a name for each of the {self.k} clusters, or a dict for some.")
        new = [str(own) for own in self.clusters]
        for cluster, name in names.items() if hasattr(names, "items") else enumerate(names):
            if not isinstance(name, str) or not name.strip("\0"):
                raise TypeError(f"A cluster's name must be text; got {name!r}.")
            new[place_of(cluster, self.clusters, True)] = name
        if repeated := repeats(array := np.array(new)):
            raise ValueError(
                f"Two clusters would be named {repeated[0]!r}. Give each its own name."
            )
        array.flags.writeable = False
        return replace(self, _cluster_names=array)

    def _repr_html_(self) -> str:
        columns = cluster_columns(self)
        verdict = f", {p_text(self.p_value)}" * bool(self.k > 1 and np.isfinite(self.p_value))
        samples = f"{len(self.labels):,} samples, " * bool(len(self.labels))
        title = f"mcap.Result: {samples}{self.n_features:,} features, k = {self.k}{verdict}"
        return html_table(title, list(columns), cells(columns), self.warnings)

    def __repr__(self) -> str:
        if len(self.labels) == 0:
            return (
                f"<mcap.Result: k={self.k}, on {self.n_features:,} features; saved without samples>"
            )
        sizes = np.bincount(self.labels, minlength=self.k).tolist()
        notes = f", {len(self.warnings)} warning(s): see summary()" * bool(self.warnings)
        return (
            f"<mcap.Result: {len(self.labels):,} samples (rows) clustered on {self.n_features:,} "
            f"features (columns); k={self.k}, q={self.q}, sizes={sizes}{notes}>"
        )

    def _saved(self) -> _storage.Members:
        names = {} if self._cluster_names is None else {"cluster_names": self._cluster_names}
        return (
            _storage.encode(self)
            | names
            | _storage.encode_warnings(self.diagnostics, self._batch_names)
        )

    @diagnosed()
    def save(self, path: str | os.PathLike[str], *, samples: bool = True) -> None:
        """Write the result to `path`, as one .npz without pickle. Read it with `mcap.load`.

        The write is atomic: if it fails, a file already at `path` is left as it was. A file that
        is write-protected is refused, and a pipe or a device is written to and not replaced.

        The file never holds the values of the samples' covariates. With ``samples=False`` it is a
        model to publish: it predicts, and holds no sample's name, label or scores.
        """
        _storage.save(path, self._saved(), samples)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickles hold the versioned format too, so that they outlive changes to this class.
        return _restore, (_core.sealed(self._saved()),)


def result_of(fit: _core.FitResult, **known: Any) -> Result:
    """`known` has the fields that the core lacks, or words otherwise."""
    return Result(**_storage.decode(fit.members, Result) | known, _fit=fit)


def _opened(held: _core.FitResult | _core.Tree) -> Any:
    opened = tree_of(held) if isinstance(held, _core.Tree) else result_of(held)
    emit(*(own for own in opened.diagnostics if own.code == "suspect_file"))
    return opened


def _restore(arrays: dict[str, Array]) -> Any:
    """Pickles name this function: if it moves, `_former` needs an entry."""
    return _opened(_core.unsealed(arrays))


@diagnosed()
def load(path: str | os.PathLike[str]) -> Any:
    """Read the `Result` or the `Tree` that `save` wrote.

    Raises
    ------
    ValueError
        If the file is damaged, is not an mcap result, or comes from a newer release.
    """
    return _opened(_storage.load(path))
