"""How often k is found, how often the no-structure warning fires, and what more projections buy."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

import mcap
from harness import Array, header, row, sized
from inputs import Inputs
from mcap import datasets

SEEDS = range(sized(2, 1))
CLUSTERED: dict[str, Callable[[int, int, int], tuple[Array, Array]]] = {
    "means only": lambda n, k, seed: datasets.isotropic(n, 1000, k, d=0.4, seed=seed),
    "covariances only": lambda n, k, seed: datasets.factors(n, 1000, k, strength=0.3, seed=seed),
}


def blob(n: int, kind: str, seed: int) -> Array:
    X, _ = datasets.factors(n, 1000, 1, strength=0.3 * ("factors" in kind), seed=seed)
    rng = np.random.default_rng([seed, n])
    if "entries" in kind:
        return rng.standard_t(3, X.shape)
    return X / np.sqrt(rng.chisquare(3, (n, 1)) / 3) if "t(3)" in kind else X


def warned(X: Array, k: int) -> bool:
    return any("No cluster structure" in text for text in mcap.fit(X, k).warnings)


def choosing_k() -> None:
    ks = range(1, sized(6, 3))
    title = f"Runs of {len(SEEDS)} that find k"
    header(title, ["signal", "samples a group", *map(str, ks)])
    for (name, simulate), size in product(CLUSTERED.items(), sized((50, 100), (50,))):
        found = [
            sum(mcap.fit(simulate(size * k, k, seed)[0], "auto").k == k for seed in SEEDS)
            for k in ks
        ]
        row(name, size, *found)


def warnings() -> None:
    runs = list(product(sized((100, 200, 500), (60,)), sized((2, 3, 4), (2,)), SEEDS))
    title = "Fits that warn of no structure; n = 100, 200, 500 and k = 2, 3, 4"
    header(title, ["data", f"of {len(runs)}"])
    for kind in ("Gaussian", "Gaussian, factors", "t(3)", "t(3), factors", "t(3) entries"):
        row(f"one blob: {kind}", sum(warned(blob(n, kind, seed), k) for n, k, seed in runs))
    for name, simulate in CLUSTERED.items():
        row(f"clusters: {name}", sum(warned(simulate(n, k, seed)[0], k) for n, k, seed in runs))


def run(_: Inputs) -> None:
    choosing_k()
    warnings()


def projections(_: Inputs) -> None:
    seeds, kinds = range(sized(10, 1)), ["gaussian", "achlioptas", "li"]
    problems = {
        "means only": [datasets.isotropic(d=0.8, seed=seed) for seed in seeds],
        "covariances only": [datasets.factors(strength=0.6, seed=seed) for seed in seeds],
    }
    header("Mean adjusted Rand index with 1 / 10 projections", ["data", *kinds, "pca"])
    for name, cases in problems.items():

        def mean(cases: list[tuple[Array, Array]] = cases, **options: Any) -> str:
            scores = [
                mcap.adjusted_rand_index(y, mcap.fit(X, seed=i, covariance="own", **options).labels)
                for i, (X, y) in enumerate(cases)
            ]
            return f"{np.mean(scores):.2f}"

        cells = [f"{mean(projection=p)} / {mean(projection=p, n_projections=10)}" for p in kinds]
        row(name, *cells, mean())
