"""How often k is found, how often the no-structure warning fires, and what more projections buy.

Usage: honesty.py [FOLDER]      FOLDER holds labelled .npz files.
"""

import sys
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import harness
import mcap
from harness import Array, header, row
from mcap import datasets

SEEDS = range(2)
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
    header(
        "Runs of 2 that find k among 1 to 8", ["signal", "samples a group", *map(str, range(1, 6))]
    )
    for (name, simulate), size in product(CLUSTERED.items(), (50, 100)):
        found = [
            sum(mcap.fit(simulate(size * k, k, seed)[0], range(1, 9)).k == k for seed in SEEDS)
            for k in range(1, 6)
        ]
        row(name, size, *found)


def warnings() -> None:
    header("Fits that warn of no structure; n = 100, 200, 500 and k = 2, 3, 4", ["data", "of 18"])
    runs = list(product((100, 200, 500), (2, 3, 4), SEEDS))
    for kind in ("Gaussian", "Gaussian, factors", "t(3)", "t(3), factors", "t(3) entries"):
        row(f"one blob: {kind}", sum(warned(blob(n, kind, seed), k) for n, k, seed in runs))
    for name, simulate in CLUSTERED.items():
        row(f"clusters: {name}", sum(warned(simulate(n, k, seed)[0], k) for n, k, seed in runs))


def projections(problems: dict[str, list[tuple[Array, Array]]]) -> None:
    kinds: list[Any] = ["gaussian", "achlioptas", "li"]
    header("Mean adjusted Rand index with 1 / 10 projections", ["data", *kinds, "pca"])
    for name, cases in problems.items():

        def mean(cases: list[tuple[Array, Array]] = cases, **options: Any) -> str:
            fits = (
                mcap.fit(X, y.max() + 1, seed=i, covariance="own", **options)
                for i, (X, y) in enumerate(cases)
            )
            scores = [
                mcap.adjusted_rand_index(y, f.labels) for (_, y), f in zip(cases, fits, strict=True)
            ]
            return f"{np.mean(scores):.2f}"

        cells = [f"{mean(projection=p)} / {mean(projection=p, n_projections=10)}" for p in kinds]
        row(name, *cells, mean())


def scanpy_default(X: Array) -> Array:
    """Variable genes, scaling, 50 components, neighbours, and Leiden at its default resolution."""
    import scanpy

    adata = scanpy.AnnData(X[:, np.sort(np.argsort(-X.var(axis=0))[:2000])])
    scanpy.pp.scale(adata, max_value=10)
    scanpy.pp.pca(adata, n_comps=min(50, min(adata.shape) - 1))
    scanpy.pp.neighbors(adata)
    scanpy.tl.leiden(adata, flavor="igraph", n_iterations=2)
    return np.asarray(adata.obs["leiden"].cat.codes)


def real_ks(folder: Path) -> None:
    columns = ["set", "labelled k", "chosen k", "ARI, chosen k", "ARI, labelled k", "ARI, scanpy"]
    header("Choosing k among 1 to 15", columns)
    scores = []
    for path in sorted(folder.glob("*.npz")):
        X, y = harness.load_labelled(path, 1000)
        chosen = mcap.fit(X, range(1, 16))
        runs = (chosen.labels, mcap.fit(X, y.max() + 1).labels, scanpy_default(X))
        scores.append([mcap.adjusted_rand_index(y, labels) for labels in runs])
        row(path.stem, y.max() + 1, chosen.k, *scores[-1])
    row("mean", "", "", *np.mean(scores, axis=0).tolist())


def main(folder: str | None = None) -> None:
    choosing_k()
    warnings()
    problems = {
        "means only": [datasets.isotropic(d=0.8, seed=seed) for seed in range(10)],
        "covariances only": [datasets.factors(strength=0.6, seed=seed) for seed in range(10)],
    }
    projections(problems)
    if folder:
        real_ks(Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
