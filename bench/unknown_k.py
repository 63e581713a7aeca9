"""Choosing k, beside peers that do too: on labelled problems, and on data with no clusters."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

import baselines
import mcap
import r_peers
from accuracy import Case, report
from harness import Array, each, header, row
from inputs import Inputs
from mcap import adjusted_rand_index as ari

CLEAR = 0.8  # A problem that scores this with its k given has clusters beyond doubt.


def _mclust(X: Array) -> Array:
    return r_peers.mclust(baselines.leading(X, 10), f"1:{min(15, len(X) // 2)}")


def _peers() -> dict[str, Callable[[Array], Array]]:
    peers = {
        "scranpy": (baselines.scran, find_spec("scranpy") is not None),
        "mixture by BIC": (baselines.mixture_by_bic, True),
        "mclust": (_mclust, r_peers.installed("mclust")),
        "k-means by silhouette": (baselines.k_means_by_silhouette, True),
    }
    return {name: peer for name, (peer, installed) in peers.items() if installed}


def _own_scores(case: Case) -> list[float]:
    X, y = case[2]()
    X = X.astype(float)
    given, chosen = mcap.fit(X, int(y.max()) + 1), mcap.fit(X, "auto")
    levels = [ari(y, labels) for labels in chosen.levels.values()]
    silent = [chosen.k > 1 and not chosen.warnings, not given.warnings]
    return [ari(y, given.labels), levels[0], max(levels), *map(float, silent)]


def on_labelled(inputs: Inputs) -> None:
    cases = inputs.problems()
    scores = np.array(each(_own_scores, cases))
    columns = ["k given", "k chosen", "best level"]
    report("Mean adjusted Rand index", columns, cases, scores[:, :3].tolist())
    clear: list[list[float]] = [
        values[3:].tolist() if values[0] >= CLEAR else [] for values in scores
    ]
    report("Clear problems reported with no warning", ["k chosen", "k given"], cases, clear)


def _verdict(build: Callable[[], Array]) -> list[bool]:
    X = build()
    chosen = mcap.fit(X, "auto")
    return [chosen.k > 1, chosen.k > 1 and not chosen.warnings, not mcap.fit(X, 2).warnings]


def on_nulls(inputs: Inputs) -> None:
    kinds, builders = zip(*inputs.nulls(), strict=True)
    verdicts = np.array(each(_verdict, builders))
    columns = ["matrices", "split", "split with no warning", "k = 2 given, and no warning"]
    header("Data with no clusters", ["kind", *columns])
    for kind in dict.fromkeys(kinds):
        own = verdicts[np.array(kinds) == kind]
        row(kind, len(own), *own.sum(0))
    row("all", len(verdicts), *verdicts.sum(0))


def of_peers(inputs: Inputs) -> None:
    peers, builders = _peers(), [build for _, build in inputs.nulls()]
    cases = [case for case in inputs.problems() if case[0] == "real"]

    def scores(case: Case) -> list[float]:
        X, y = case[2]()
        return [ari(y, peer(X.astype(float))) for peer in peers.values()]

    def splits(build: Callable[[], Array]) -> list[bool]:
        X = build()
        return [len(np.unique(peer(X))) > 1 for peer in peers.values()]

    report("Mean adjusted Rand index", list(peers), cases, each(scores, cases))
    header("Matrices with no clusters that are split", ["of", *peers])
    row(len(builders), *np.sum(each(splits, builders), axis=0))
