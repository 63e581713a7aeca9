"""Scores on labelled problems, each given its true k."""

from collections import defaultdict
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

import baselines
import mcap
import r_peers
from harness import Array, each, header, row, sized
from inputs import Inputs, Problem
from mcap import adjusted_rand_index as ari

SEEDS = (7, 8, 9)  # Not used in tuning.
SEEDED_PEERS: dict[str, Callable[[Array, int, int], Array]] = {
    "k-means": baselines.k_means,
    "spectral": baselines.spectral,
    "PCA(10) + mixture": baselines.pca_mixture,
}
KINDS = {"array": "microarrays", "sc": "single cells"}
Case = tuple[str, str, Callable[[], Problem]]


def report(title: str, columns: list[str], cases: list[Case], scores: list[list[float]]) -> None:
    """The means for each family, and for the real sets' kinds."""
    groups: dict[str, list[list[float]]] = defaultdict(list)
    for (family, name, _), values in zip(cases, scores, strict=True):
        if not values:
            continue
        groups[family].append(values)
        if family == "real":
            groups[f"real: {KINDS.get(name.partition('_')[0], 'others')}"].append(values)
    header(title, ["", "problems", *columns])
    for name, rows in sorted(groups.items()):
        row(name, len(rows), *(f"{mean:.3f}" for mean in np.mean(rows, axis=0)))


def _scores(case: Case) -> list[float]:
    X, y = case[2]()
    k = int(y.max()) + 1
    # Most peers see only distances, so scores that keep them all serve as well as X.
    points = np.nan_to_num(baselines.gram_scores(X.astype(float), min(len(X) - 1, X.shape[1])))
    runs = [
        [mcap.fit(X, k, seed=seed).labels for seed in SEEDS],
        [mcap.fit(X, k, seed=seed, scaling="none", covariance="own").labels for seed in SEEDS],
        *([peer(points, k, seed) for seed in SEEDS] for peer in SEEDED_PEERS.values()),
        [baselines.ward(points, k)],
        [baselines.scanpy_pipeline(X, k)],
    ]
    if r_peers.installed("mclust"):
        runs.append([r_peers.mclust(points[:, :10], k)])
    return [
        *(float(np.mean([ari(y, labels) for labels in own])) for own in runs),
        float(np.mean([ari(a, b) for a, b in combinations(runs[0], 2)])),
    ]


def against_peers(inputs: Inputs) -> None:
    cases = inputs.problems()
    columns = ["mcap", "no scaling, own covariances", *SEEDED_PEERS, "Ward", "scanpy"]
    columns += ["PCA(10) + mclust"] * r_peers.installed("mclust")
    scores = each(_scores, cases)
    report("Mean adjusted Rand index", [*columns, "two seeds agree"], cases, scores)
    header("Each problem", ["problem", *columns])
    for (family, name, _), values in zip(cases, scores, strict=True):
        behind = " (behind by 0.1)" * (max(values[1:-1]) > values[0] + 0.1)
        row(f"{family} {name}{behind}", *(f"{value:.3f}" for value in values[:-1]))


def _fitted_and_new(case: Case) -> list[float]:
    X, y = case[2]()
    if len(y) < 90:
        return []
    scores: list[Any] = []
    for fold in range(sized(4, 1)):
        new = np.arange(len(y)) % 4 == fold
        result = mcap.fit(X[~new], int(y.max()) + 1)
        scores.append([ari(y[~new], result.labels), ari(y[new], result.predict(X[new]))])
    return list(np.mean(scores, axis=0))


def new_rows(inputs: Inputs) -> None:
    cases = inputs.problems()
    scores = each(_fitted_and_new, cases)
    report("One row in four left out, in each way", ["fitted rows", "new rows"], cases, scores)
