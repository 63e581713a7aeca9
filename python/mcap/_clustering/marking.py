"""`markers`."""

from typing import Any, Literal

import numpy as np

from mcap import _core
from mcap._clustering.clusters import Clusters, clusters_of
from mcap._clustering.result import Result
from mcap._clustering.trees import Tree
from mcap._input import Data, place_of, places_in, read_again
from mcap._support import Array, Progress, checks, diagnosed, emit, records, reporter


def marker_columns(
    data: Data,
    labels: Array,
    source: "_core.FitResult | _core.Tree | None",
    options: "_core.MarkerOptions",
    progress: Progress = None,
) -> "tuple[dict[str, Array], list[_core.RawDiagnostic]]":
    """As the core gives them, but that `i` counts among the data's own columns."""
    whole, options.features = data.for_core_to_pick()
    with whole.opened() as matrix, reporter(progress) as report:
        columns, raw_warnings = _core.markers(
            matrix, labels, source, whole.describe(options), data.threads, report
        )
    if picked := options.features:
        columns["i"] = places_in(np.array(picked), columns["i"])
    return columns, raw_warnings


def _options(top: Any, against: Any, lowered: Any, clusters: Clusters) -> "_core.MarkerOptions":
    options = _core.MarkerOptions()
    options.top = 0 if top is None else checks.integer("top", top)
    options.lowered = checks.flag("lowered", lowered)
    if against is not None:
        options.against = place_of(against, clusters.labels, clusters.result is not None)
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
    result : Result, Tree, (n,) labels, (n, k) responsibilities, or the name of an .obs column
        Each sample counts for its most probable cluster. A Tree gives the markers of each split:
        `node` is then the node that is split, and `cluster` one of its children, as rows of
        `Tree.nodes`. The rest are that child's siblings.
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
        - score: the least Cohen's d against another cluster, or the largest if `lowered`, with
          variances moderated as in limma. A cluster of under half the size can take away only a
          part of the score.
        - seen, seen_rest, if gaps are allowed: the share of the samples that have the feature.

    Warns
    -----
    MCAPWarning
        If some clusters are not apart, so that their markers may only describe a cut.
    """
    tree = result if isinstance(result, Tree) else None
    fitted = tree._root if tree else result if isinstance(result, Result) else None
    how = {"allow_missing": allow_missing, "n_threads": n_threads, "layer": layer}
    data = read_again(fitted, X, features, batch, covariates, normalize, **how)
    given = (
        Clusters(tree.leaves, list(range(len(tree.nodes)))) if tree else clusters_of(result, data)
    )
    source = tree._tree if tree else given.result._fit if given.result else None
    options, clusters = _options(top, against, lowered, given), given.labels
    columns, raw_warnings = marker_columns(data, given.codes, source, options, progress)
    emit(*(data.explained(raw, clusters) for raw in raw_warnings))
    i = columns["i"]
    plain = all(isinstance(label, bool | int | float) for label in clusters)
    names = np.array(clusters if plain else [str(label) for label in clusters])
    table = {"node": tree.nodes["parent"][columns["cluster"]]} if tree else {}
    table |= {
        "cluster": names[columns["cluster"]],
        "i": i if data.columns is None else data.columns[i],
    }
    if (feature_names := data.feature_names) is None:
        # Making text is slow, so a feature that is listed for each cluster has it made once.
        shown = np.arange(data.shape[1]) if len(i) > data.shape[1] else None
        table["name"] = data.feature_labels(i) if shown is None else data.feature_labels(shown)[i]
    else:
        table["name"] = feature_names[i]
    table |= {} if data.feature_assays is None else {"assay": data.feature_assays[i]}
    columns["difference"] = columns["mean"] - columns["mean_rest"]
    figures = ["mean", "mean_rest", "difference", "auc", "nonzero", "nonzero_rest", "score"]
    return records(table | {x: columns[x] for x in figures + ["seen", "seen_rest"] * data.gaps})
