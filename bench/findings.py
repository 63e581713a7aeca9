"""Markers, differing edges and second cohorts."""

import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import mcap
from harness import CORES, QUICK, Array, best_time, each, header, row, sized
from inputs import Inputs, counts, load_labelled

DRAWS = sized(200, 2)
MARKED = ["array_golub", "array_ramaswamy", "sc_deng", "tcga_11_tumours"]
MARKED += ["sc_pbmc_facs", "sc_mouse_bladder"]
EXPRESSION = ["tcga_4", "array_all_leukaemia", "array_gordon_lung", "bulk_lcl_rnaseq", "sc_zeisel"]


def marker_speed(inputs: Inputs) -> None:
    peer = import_module("scranpy").score_markers if find_spec("scranpy") else None
    columns = ["top 20, from a result", "top 20, from labels", "every feature, from labels"]
    header("Seconds for markers", ["", *columns, *["scranpy"] * bool(peer)])
    sets = {path.stem: load_labelled(path) for path in map(inputs.real, MARKED)}
    if not QUICK:
        sets["50,000 simulated cells"] = (counts(50_000), np.arange(50_000) % 10)
    for name, (X, y) in sets.items():
        if not sparse.issparse(X) and len(y) > 500 and (X == 0).mean() > 0.7:
            X = sparse.csr_array(X)
        result = mcap.fit(X, y.max() + 1)
        calls = [partial(mcap.markers, X, *given) for given in ([result], [y], [y, None])]
        times = [best_time(call, 1) for call in calls]
        if peer:
            times.append(
                min(best_time(partial(peer, X.T, y, num_threads=t), 1) for t in {1, CORES})
            )
        row(name, *times)


def _chain(n: int, rng: np.random.Generator, cut: Any = ()) -> Array:
    """60 features, with a partial correlation of 0.4 between neighbours."""
    links = np.full(59, -0.4)
    links[list(cut)] = 0
    covariance = np.linalg.inv(np.eye(60) + np.diag(links, 1) + np.diag(links, -1))
    return rng.multivariate_normal(np.zeros(60), covariance, n)


def _changed(X: Array, labels: Any) -> Array:
    return mcap.networks(X, labels, allow_missing=True).differences(0, 1)


# What a study may have, as functions of X, its groups and a generator.
FLAWS: dict[str, Callable[[Array, Array, np.random.Generator], Array]] = {
    "none": lambda X, *_: X,
    "30% gaps in one group": lambda X, y, rng: np.where(
        (rng.random(X.shape) < 0.3) & (y == 0)[:, None], np.nan, X
    ),
    "t tails, 3 degrees of freedom": lambda X, _, rng: (
        X / np.sqrt(rng.chisquare(3, (len(X), 1)) / 3)
    ),
    "ten features twice": lambda X, _, rng: np.c_[X, X[:, :10] + rng.normal(0, 0.05, (len(X), 10))],
}


def _one_network(flaw: str, sizes: tuple[int, int], draw: int) -> bool:
    rng, y = np.random.default_rng(draw), np.repeat([0, 1], sizes)
    return len(_changed(FLAWS[flaw](_chain(len(y), rng), y, rng), y)) > 0


def _ten_cut(flaw: str, draw: int) -> list[int]:
    rng, y = np.random.default_rng(draw), np.repeat([0, 1], 400)
    cut = rng.choice(59, 10, replace=False)
    found = _changed(FLAWS[flaw](np.r_[_chain(400, rng), _chain(400, rng, cut)], y, rng), y)
    i, j = np.sort([found["i"] % 60, found["j"] % 60], 0)
    true = np.isin(i, cut) & (j == i + 1)
    return [len(set(i[true])), int((~true).sum())]


def _found_in_the_data(shift: float, draw: int) -> bool:
    rng = np.random.default_rng(draw)
    X = _chain(200, rng) + np.outer(np.arange(200) % 2, shift * rng.choice([-1, 1], 60))
    return len(_changed(X, mcap.fit(X, 2))) > 0


def _real_edges(path: Path) -> list[Any]:
    """The two largest classes, on the 100 most variable features."""
    X, y = load_labelled(path, 1000)
    first, second = np.argsort(-np.bincount(y), kind="stable")[:2]
    X, y = X[np.isin(y, [first, second])], y[np.isin(y, [first, second])] == second
    X = X[:, np.argsort(-X.var(0))[: sized(100, 10)]]
    rng, draws = np.random.default_rng(0), range(DRAWS)
    few = np.arange(len(y)) < 16
    shuffled = [
        np.mean([len(_changed(X, rng.permutation(z))) > 0 for _ in draws]) for z in (y, few)
    ]
    return [f"{(~y).sum()} and {y.sum()}", len(_changed(X, y)), *shuffled]


def edges(inputs: Inputs) -> None:
    sizes = ((300, 30), (100, 100), (97, 16))
    columns = [
        *(f"any false edge: {a} against {b}" for a, b in sizes),
        "of ten cut: found",
        "false",
    ]
    header("Edges at an FDR of 0.05", ["flaw", *columns])
    for flaw in FLAWS:
        alarms = [np.mean(each(partial(_one_network, flaw, own), range(DRAWS))) for own in sizes]
        row(flaw, *alarms, *np.mean(each(partial(_ten_cut, flaw), range(sized(50, 1))), 0))
    header("Clusters that were found in the same data", ["", "any false edge"])
    for name, shift in (("well apart", 1.5), ("halves of one Gaussian", 0)):
        row(name, np.mean(each(partial(_found_in_the_data, shift), range(DRAWS))))
    header("Real data", ["set", "sizes", "edges", "shuffled: any", "shuffled, a group of 16: any"])
    paths = list(dict.fromkeys(map(inputs.real, EXPRESSION)))
    for path, figures in zip(paths, each(_real_edges, paths), strict=True):
        row(path.stem, *figures)


def _standardised(X: Array) -> Array:
    return np.asarray((X - X.mean(0)) / np.maximum(X.std(0), 1e-9))


def _gaussian_passes(result: mcap.Result, X: Array, n: int, draw: int) -> bool:
    mixing = np.random.default_rng(draw).normal(size=(n, len(X))) / np.sqrt(len(X) - 1)
    return bool(result.replicate(X.mean(0) + mixing @ (X - X.mean(0)))["replicated"].any())


def second_cohorts(inputs: Inputs) -> None:
    for path in inputs.real_sets("cohorts"):
        with np.load(path) as file:
            X, second, k = _standardised(file["X"]), file["X2"], len(np.unique(file["y"]))
        result = mcap.fit(X, k)
        table = result.replicate(_standardised(second))
        header(path.stem, [*(table.dtype.names or ()), "replicated once its samples are dropped"])
        labels = result.predict(_standardised(second))
        for c, own in enumerate(table[: sized(k, 1)].tolist()):
            rest = [second[labels != c], _standardised(second)[labels != c]]
            row(
                *own,
                [
                    bool(result.replicate(Z)["replicated"][c])
                    for Z in (_standardised(rest[0]), rest[1])
                ],
            )
        passes = each(partial(_gaussian_passes, result, X, len(second)), range(DRAWS))
        print(f"\nOne Gaussian replicates some cluster in {np.mean(passes):.3f} of {DRAWS} draws.")


def _warns(result: mcap.Result, X: Array) -> float:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result.predict(X)
    return float(
        any(
            vars(own.message)["diagnostic"].code in ("strangers", "another_scale") for own in caught
        )
    )


def _halves(path: Path) -> list[float]:
    """Fitted on half of the samples: for the other half; and with a class left out, for that."""
    X, y = load_labelled(path, 1000)
    fitted = np.random.default_rng(0).permutation(len(y)) % 2 == 0
    k, largest = len(np.unique(y[fitted])), np.bincount(y).argmax()
    result, without = mcap.fit(X[fitted], k), mcap.fit(X[y != largest], max(y.max(), 1))
    table = result.replicate(X[~fitted])
    clear = table["replicated"][
        result.separation.min(1, where=~np.eye(k, dtype=bool), initial=1) >= 0.5
    ]
    novelty = [result.novelty(X[~fitted]), without.novelty(X[y == largest])]
    shares = [float(np.mean(own > limit)) for limit in (1, 2) for own in novelty]
    return [
        _warns(result, X[~fitted]),
        _warns(without, X[y == largest]),
        *shares,
        clear.sum(),
        len(clear),
    ]


def halves(inputs: Inputs) -> None:
    table = np.array(each(_halves, inputs.real_sets()))
    header(f"Over {len(table)} sets", ["", "the other half", "a class that the fit lacked"])
    for name, figures in zip(
        ("predict warns", "novelty over 1", "novelty over 2"),
        table.mean(0)[:6].reshape(3, 2),
        strict=True,
    ):
        row(name, *figures)
    print(
        "\nOf the clusters with a separation of 0.5, the other half has {:.0f} of {:.0f}.".format(
            *table.sum(0)[6:]
        )
    )
