"""Choosing k, beside peers that do too: on labelled problems, and on data with no clusters."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

import baselines
import mcap
import r_peers
from accuracy import Case, report
from harness import Array, each, header, row, sized
from inputs import Inputs
from mcap import adjusted_rand_index as ari

CLEAR = 0.8  # A problem that scores this with its k given has clusters beyond doubt.
MANY = 8
DOUBTS = ["came close", "too few", "is weak", "No cluster structure", "unstable", "not apart"]
DOUBTS += ["rest on", "follow the rows"]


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


def of_trees(inputs: Inputs) -> None:
    def scores(case: Case) -> list[float]:
        X, y = case[2]()
        if y.max() + 1 < sized(MANY, 2):
            return []
        tree, levels = mcap.tree(X), mcap.fit(X, "auto").levels.values()
        depths = [ari(y, tree.labels(depth)) for depth in range(tree.depth + 1)]
        return [max(ari(y, labels) for labels in levels), max(depths), depths[-1]]

    def splits(build: Callable[[], Array]) -> list[bool]:
        tree = mcap.tree(build())
        return [tree.depth > 0, tree.depth > 0 and not tree.warnings]

    cases, builders = inputs.problems(), [build for _, build in inputs.nulls()]
    columns = ["best level", "best depth", "leaves"]
    report(f"Mean adjusted Rand index, {MANY} classes or more", columns, cases, each(scores, cases))
    header("Trees of data with no clusters", ["matrices", "split", "split with no warning"])
    row(len(builders), *np.sum(each(splits, builders), axis=0))


def false_alarms(inputs: Inputs) -> None:
    def voiced(result: mcap.Result) -> list[bool]:
        return [any(words in text for text in result.warnings) for words in DOUBTS]

    def if_right(case: Case) -> list[bool]:
        X, y = case[2]()
        result = mcap.fit(X, int(y.max()) + 1)
        return voiced(result) if ari(y, result.labels) >= CLEAR else []

    def if_whole(build: Callable[[], Array]) -> list[bool]:
        result = mcap.fit(build(), "auto")
        return voiced(result) if result.k == 1 else []

    header("Warnings on fits that are right", ["", "fits", *DOUBTS])
    for name, found in (
        ("groups, k given", each(if_right, inputs.problems())),
        ("no clusters, and k = 1", each(if_whole, [build for _, build in inputs.nulls()])),
    ):
        kept = np.reshape([own for own in found if own], (-1, len(DOUBTS)))
        row(name, len(kept), *kept.sum(0))
