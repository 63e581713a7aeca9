"""`markers`."""

from typing import Any, Literal

import numpy as np

from mcap import _core
from mcap._clustering.result import Result
from mcap._input import Data, find, partition, places_in, read_again
from mcap._support import Array, Progress, checks, diagnosed, emit, records, reporter


def marker_columns(
    data: Data,
    labels: Array,
    fit: Result | None,
    options: "_core.MarkerOptions",
    progress: Progress = None,
) -> "tuple[dict[str, Array], list[_core.RawDiagnostic]]":
    """As the core gives them, but that `i` counts among the data's own columns."""
    whole, options.features = data.for_core_to_pick()
    with whole.opened() as matrix, reporter(progress) as report:
        columns, raw_warnings = _core.markers(
            matrix, labels, fit._fit if fit else None, whole.describe(options), data.threads, report
        )
    if picked := options.features:
        columns["i"] = places_in(np.array(picked), columns["i"])
    return columns, raw_warnings


def _options(top: Any, against: Any, lowered: Any, clusters: list[Any]) -> "_core.MarkerOptions":
    options = _core.MarkerOptions()
    options.top = 0 if top is None else checks.integer("top", top)
    options.lowered = checks.flag("lowered", lowered)
    options.against = None if against is None else find(against, clusters)
    if against is not None and options.against is None:
        raise ValueError(
            f"There is no cluster {against!r} to compare with. The labels are {clusters}."
        )
    return options


@diagnosed()
def markers(
    X: Any,
    result: Any,
    top: int | None = 20,
    against: Any = None,
    *,
    lowered: bool = False,
    features: Any = None,
    layer: str | None = None,
    allow_missing: bool = False,
    batch: Any = None,
    covariates: Any = None,
    n_threads: int | None = None,
    progress: Progress = None,
    normalize: Literal["auto", "log", "none"] = "auto",
) -> Array:
    """The features that are raised in each cluster against every other one, the nearest included.

    There are no p-values. Clusters that were found in X differ in some features by construction,
    so the p-value belongs to the clusters: see `Result.p_values`.

    Parameters
    ----------
    X : matrix, samples x features; or several assays
        The samples that were fitted, in any form that `fit` takes. It is read in pieces.
    result : Result, (n,) labels, (n, k) responsibilities, or the name of an .obs column
        Each sample counts for its most probable cluster.
    top : int or None
        How many features for each cluster. None gives them all.
    against : label, optional
        Compare every other cluster with this one alone.
    lowered : bool
        Rank the features that are lower in the cluster.
    features, layer, allow_missing, batch, covariates, n_threads, progress, normalize
        As for `networks`. A result's normalization, gaps, batches and covariates carry over.

    Returns
    -------
    structured array
        By cluster, and best first within each. ``pd.DataFrame(table)`` makes a frame of it.

        - cluster, i, name: the label, the column of X and its name; and assay, if X has assays.
        - mean, mean_rest, difference: in the cluster, in the other samples (or those of
          `against`), and the first less the second.
        - auc: the chance that a value in the cluster exceeds one in the rest.
        - nonzero, nonzero_rest: the share of the values that are not zero.
        - score: the least Cohen's d against another cluster, or the largest if `lowered`. A feature
          is raised against all of them only if this is positive.
        - seen, seen_rest, if gaps are allowed: the share of the samples that have the feature.

    Warns
    -----
    MCAPWarning
        If some clusters are not apart, so that their markers may only describe a cut.
    """
    fitted = result if isinstance(result, Result) else None
    how = {"allow_missing": allow_missing, "n_threads": n_threads, "layer": layer}
    data = read_again(fitted, X, features, batch, covariates, normalize, **how)
    codes, clusters = (
        (fitted.labels, list(range(fitted.k))) if fitted else partition(result, data.table)
    )
    options = _options(top, against, lowered, clusters)
    columns, raw_warnings = marker_columns(data, codes, fitted, options, progress)
    emit(*(data.explained(raw, clusters) for raw in raw_warnings))
    i = columns["i"]
    plain = all(isinstance(label, bool | int | float) for label in clusters)
    names = np.array(clusters if plain else [str(label) for label in clusters])
    table = {
        "cluster": names[columns["cluster"]],
        "i": i if data.columns is None else data.columns[i],
    }
    if (feature_names := data.feature_names) is None:
        shown, places = np.unique(i, return_inverse=True)
        table["name"] = data.feature_labels(shown)[places]
    else:
        table["name"] = feature_names[i]
    table |= {} if data.feature_assays is None else {"assay": data.feature_assays[i]}
    columns["difference"] = columns["mean"] - columns["mean_rest"]
    figures = ["mean", "mean_rest", "difference", "auc", "nonzero", "nonzero_rest", "score"]
    return records(table | {x: columns[x] for x in figures + ["seen", "seen_rest"] * data.gaps})
