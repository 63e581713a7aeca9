"""Several assays, beside putting them side by side, SNF (snfpy) and MOFA (mofapy2)."""

import contextlib
import io
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans, spectral_clustering

import mcap
from harness import CORES, QUICK, Array, each, header, measure, row, sized
from inputs import Inputs
from mcap import adjusted_rand_index as ari

Assays = dict[str, Array]


def complete(path: Path) -> tuple[Assays, Array]:
    """Up to 1,000 of a study's samples that have every assay."""
    with np.load(path) as file:
        assays, y = {x[5:]: file[x] for x in file if x.startswith("view_")}, file["y"]
    rows = np.flatnonzero(np.all([np.isfinite(X).all(1) for X in assays.values()], axis=0))
    rows = np.random.default_rng(0).permutation(rows)[:1000]
    return {name: X[rows] for name, X in assays.items()}, np.unique(y[rows], return_inverse=True)[1]


def thinned(assays: Assays, seed: int) -> tuple[Assays, Array]:
    """Three samples in ten each lose one assay. Also which, counting from 1."""
    rng, n = np.random.default_rng(seed), len(next(iter(assays.values())))
    lost = rng.integers(1, len(assays) + 1, n) * (rng.random(n) < 0.3)
    rows = enumerate(assays.items(), 1)
    return {name: np.where((lost == a)[:, None], np.nan, X) for a, (name, X) in rows}, lost


def ours(assays: Assays, k: int) -> Array:
    return mcap.fit(assays, k).labels


def side_by_side(assays: Assays, k: int) -> Array:
    return mcap.fit(np.hstack(list(assays.values())), k).labels


def snf(assays: Assays, k: int) -> Array:
    compute = import_module("snf.compute")
    # snfpy 0.2.2 passes scikit-learn's check an argument that has since been renamed.
    vars(compute)["check_array"] = lambda X, **_: np.asarray(X, float)
    neighbours = min(20, len(next(iter(assays.values()))) // 3)
    fused = compute.snf(compute.make_affinity(*assays.values(), K=neighbours, mu=0.5), K=neighbours)
    return np.asarray(spectral_clustering(fused, n_clusters=k, random_state=0))


def mofa(assays: Assays, k: int) -> Array:
    with contextlib.redirect_stdout(io.StringIO()):
        model = import_module("mofapy2.run.entry_point").entry_point()
        model.set_data_options(scale_views=True)
        kinds = ["bernoulli" if np.isin(X, (0, 1)).all() else "gaussian" for X in assays.values()]
        model.set_data_matrix([[X.astype(float)] for X in assays.values()], likelihoods=kinds)
        model.set_model_options(factors=15)
        model.set_train_options(iter=sized(1000, 5), convergence_mode="fast", seed=1, quiet=True)
        model.build()
        model.run()
    factors = model.model.nodes["Z"].getExpectation()
    return np.asarray(KMeans(k, n_init=10, random_state=0).fit_predict(factors))


def _contenders() -> dict[str, Callable[..., Array]]:
    peers = {"SNF": ("snf", snf), "MOFA": ("mofapy2", mofa)}
    installed = {name: run for name, (package, run) in peers.items() if find_spec(package)}
    return {"mcap": ours, "side by side": side_by_side, **installed}


def _thinned_scores(path: Path) -> Array:
    (assays, y), table = complete(path), []
    for seed in range(sized(10, 1)):
        some, lost = thinned(assays, seed)
        labels = mcap.fit(some, y.max() + 1, allow_missing=True).labels
        table.append([ari(y, labels), ari(lost, labels)])
    return np.asarray(np.mean(table, axis=0))


def _assays_of(path: Path) -> Assays:
    return complete(path)[0]


def beside_peers(inputs: Inputs) -> None:
    paths, contenders = inputs.real_sets("views"), _contenders()
    header("Adjusted Rand index, k given; and seconds", ["study", *contenders, *contenders])
    table = []
    for path in paths:
        y = complete(path)[1]
        runs = [
            measure(partial(_assays_of, path), partial(run, k=y.max() + 1))
            for run in contenders.values()
        ]
        table.append([ari(y, run.value) for run in runs])
        row(path.stem, *table[-1], *(run.seconds for run in runs))
    row("mean", *np.mean(table, axis=0))
    header("Three samples in ten lack an assay", ["study", "index", "index with what was lost"])
    for path, scores in zip(paths, thin := each(_thinned_scores, paths), strict=True):
        row(path.stem, *scores)
    row("mean", *np.mean(thin, axis=0))


def _simulated(n: int, widths: tuple[int, ...], joined: bool) -> Assays | Array:
    rng, y = np.random.default_rng(0), np.arange(n) % 4
    assays = {
        f"assay {a}": rng.standard_normal((n, p), "f4")
        + rng.normal(0, 3 / p**0.4, (4, p)).astype("f4")[y]
        for a, p in enumerate(widths)
    }
    return np.hstack(list(assays.values())) if joined else assays


def cost(inputs: Inputs) -> None:
    columns = ["seconds", "as one matrix", "MB", "as one matrix", "SNF's seconds"]
    header("Simulated assays, k = 4", ["samples", "features", *columns])
    shapes = [
        (200, (20_000, 5000, 200)),
        (200, (400_000, 20_000, 200)),
        (1000, (20_000, 5000, 200)),
    ]
    for n, widths in [(40, (100, 20))] if QUICK else shapes:
        loads = [partial(_simulated, n, widths, joined) for joined in (False, True)]
        apart, joined = (measure(load, partial(_labels, k=4), [CORES]) for load in loads)
        peer = (
            measure(loads[0], partial(snf, k=4)).seconds if n == 1000 and find_spec("snf") else ""
        )
        row(n, widths, apart.seconds, joined.seconds, apart.megabytes, joined.megabytes, peer)


def _labels(X: Assays | Array, k: int) -> Array:
    return mcap.fit(X, k).labels
