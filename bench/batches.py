"""Batches as studies have them, beside ComBat and Harmony; and real studies with gaps."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import scanpy
from sklearn.impute import KNNImputer

import baselines
import mcap
from harness import Array, best_time, each, header, row, sized
from inputs import Inputs, load_labelled
from mcap import adjusted_rand_index as ari

CLEAR = "array_all_leukaemia array_armstrong array_su_tissues methyl_christensen sc_grun sc_pollen"
CLEAR += " snp_hgdp tcga_4"
SEEDS, DRAWS = sized(((0, 1, 2), 2), ((0,), 1))
Study = tuple[Array, Array, Array]


def _uneven(share: float, y: Array, rng: np.random.Generator) -> Array:
    return np.asarray((y + (rng.random(len(y)) > share)) % 2)


def _small(size: int, y: Array, rng: np.random.Generator) -> Array:
    return np.asarray(np.minimum(rng.permutation(len(y)) // size, len(y) // size - 1))


DESIGNS: dict[str, Callable[[Array, np.random.Generator], Array]] = {
    "two, even": partial(_uneven, 0.5),
    "two, 70% of a class in one": partial(_uneven, 0.7),
    "two, 85% of a class in one": partial(_uneven, 0.85),
    "fives": partial(_small, 5),
    "pairs": partial(_small, 2),
}


def _combat(X: Array, batch: Array) -> Array:
    adata = scanpy.AnnData(X[:, X.std(0) > 0].astype(float), {"batch": batch.astype(str)})
    return np.asarray(np.nan_to_num(scanpy.pp.combat(adata, inplace=False)))


def _harmony(X: Array, batch: Array) -> Array:
    import harmonypy

    labels = {"batch": batch.astype(str)}
    # The best of six settings. Its defaults never bridge batches that lie this far apart.
    settings = {"nclust": 5, "sigma": 0.3, "theta": 4, "verbose": False}
    return np.asarray(
        harmonypy.run_harmony(baselines.leading(X, 30), labels, "batch", **settings).Z_corr
    )


CORRECTIONS = {"ComBat": _combat} | ({"Harmony": _harmony} if find_spec("harmonypy") else {})
COLUMNS = ["batch=", "left in", *(f"{x} + {y}" for x in CORRECTIONS for y in ("k-means", "mcap"))]


def _scores(study: Study, seeds: tuple[int, ...]) -> list[float]:
    X, y, batch = study
    k, corrected = int(y.max()) + 1, [correct(X, batch) for correct in CORRECTIONS.values()]

    def labels(seed: int) -> list[Array]:
        found = [mcap.fit(X, k, seed=seed, batch=own).labels for own in (batch, None)]
        for Z in corrected:
            found += [baselines.k_means(Z, k, seed), mcap.fit(Z, k, seed=seed).labels]
        return found

    return list(np.mean([[ari(y, own) for own in labels(seed)] for seed in seeds], axis=0))


def _added(path: Path, design: str, draw: int) -> Study:
    (X, y), rng = load_labelled(path, 300), np.random.default_rng([1, draw])
    batch = DESIGNS[design](y, rng)
    shifts = X.std(0) * rng.standard_normal((batch.max() + 1, X.shape[1]))
    return X + shifts.astype(X.dtype)[batch], y, batch


def _real(path: Path) -> Study:
    with np.load(path) as file:
        return *load_labelled(path), file["batch"]


def beside_peers(inputs: Inputs) -> None:
    paths = list(dict.fromkeys(map(inputs.real, CLEAR.split())))
    header("Each batch a standard deviation off in every feature", ["batches", *COLUMNS])
    for design in list(DESIGNS)[:: sized(1, 4)]:
        cases = [(path, design, draw) for path in paths for draw in range(DRAWS)]
        row(design, *np.mean(each(lambda case: _scores(_added(*case), SEEDS[:1]), cases), axis=0))
    paths = inputs.real_sets("batches")
    header("Real batches", ["set", *COLUMNS])
    table = each(lambda path: _scores(_real(path), SEEDS), paths)
    for path, scores in zip(paths, table, strict=True):
        row(path.stem, *scores)
    row("mean", *np.mean(table, axis=0))


def cost(inputs: Inputs) -> None:
    header("Time with batches, over the time without", ["set", *DESIGNS])
    for path in dict.fromkeys(map(inputs.real, ("array_armstrong", "tcga_4", "sc_pbmc_facs"))):
        (X, y), rng = load_labelled(path), np.random.default_rng(0)
        designs = [None, *(design(y, rng) for design in DESIGNS.values())]
        times = [best_time(partial(mcap.fit, X, y.max() + 1, batch=own), 1.5) for own in designs]
        row(path.stem, *(seconds / times[0] for seconds in times[1:]))


def _with_gaps(path: Path) -> list[float]:
    X, y = load_labelled(path)
    X = X[:, ~np.isnan(X).all(0)]
    filled = [X, np.where(np.isnan(X), np.nanmin(X, 0), X), KNNImputer().fit_transform(X)]
    fit = partial(mcap.fit, k=y.max() + 1, allow_missing=True)
    return [float(np.mean([ari(y, fit(Z, seed=seed).labels) for seed in SEEDS])) for Z in filled]


def real_gaps(inputs: Inputs) -> None:
    paths = inputs.real_sets("gaps")
    header("Real gaps", ["set", "allow_missing=True", "the least value", "KNNImputer"])
    for path, scores in zip(paths, table := each(_with_gaps, paths), strict=True):
        row(path.stem, *scores)
    row("mean", *np.mean(table, axis=0))
