"""Speed at real sizes, beside PCA + mixture, NumPy and an earlier release of mcap."""

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy import sparse

import baselines
import mcap
from harness import CORES, Array, Measurement, header, measure, row, sized
from inputs import Inputs, load_labelled, simulated
from mcap import _core

COLUMNS = ["", "mcap, s", "extra MB", "baseline", "its seconds", "ratio"]
NETWORK_FACTS = ["its MB", "excess held-out error", "edges that differ", "the largest of them"]


def real(path: Path, store: Callable[[Array], Any]) -> Any:
    return store(load_labelled(path)[0])


def resampled_cells(path: Path, n: int) -> Any:
    """Real cells, drawn with replacement and thinned to about 500 entries a row."""
    rng, cells = np.random.default_rng(0), real(path, sparse.csr_array)
    X = cells[rng.integers(cells.shape[0], size=n)]
    X.data *= rng.random(X.nnz, np.float32) < 500 * n / X.nnz
    X.eliminate_zeros()
    return X


def two_cell_types(path: Path, p: int) -> tuple[Array, Array]:
    """100 cells of each of the two commonest types, on their p most variable genes."""
    X, y = load_labelled(path)
    types = np.sort(np.argsort(np.bincount(y))[-2:])
    X = np.concatenate([X[y == label][:100] for label in types]).astype(float)
    return X[:, np.argsort(-X.var(axis=0))[:p]], np.repeat([0, 1], 100)


def fit(X: Any, k: Any) -> None:
    mcap.fit(X, k)


def gram_stage(X: Array) -> None:
    _core.on_block(X, "gram", {"samples": True, "centre": X[0], "precise": True}, None)


def networks(data: tuple[Array, Array], estimator: Any) -> list[tuple[float, Array, Any]]:
    found = mcap.networks(*data, estimator=estimator)
    return [(net.penalty or 0, net.cv_errors, net.precision) for net in found]


def as_before(
    inputs: Inputs, load: Callable[[], Any], run: Callable[[Any], Any]
) -> Measurement | None:
    if inputs.earlier is None:
        return None
    sys.path.insert(0, str(inputs.earlier))  # The measuring process inherits it.
    try:
        return measure(load, run, [CORES])
    finally:
        sys.path.pop(0)


def report(
    name: str, ours: Measurement, baseline: str = "", theirs: Measurement | None = None, *more: str
) -> None:
    beside = (
        ("", "", "")
        if theirs is None
        else (baseline, theirs.seconds, theirs.seconds / ours.seconds)
    )
    row(name, ours.seconds, round(ours.megabytes), *beside, *more)


def beside_earlier(inputs: Inputs, name: str, load: Callable[[], Any], k: Any) -> None:
    run = partial(fit, k=k)
    report(name, measure(load, run, [CORES]), "earlier", as_before(inputs, load, run))


def thousands(inputs: Inputs) -> None:
    header("Thousands of samples", COLUMNS)
    cases = {"2,000 x 20,000, k = 5": (inputs.saved(simulated(2000, 20_000, 5)[0]), 5)}
    for name, k in (("sc_pbmc_facs", 10), ("sc_mouse_bladder", 16)):
        for form, store in (("dense", np.asarray), ("CSR", sparse.csr_array)):
            cases[f"{name}, {form}"] = partial(real, inputs.real(name), store), sized(k, 3)
    for name, (load, k) in cases.items():
        peer = measure(load, partial(baselines.pca_mixture, k=k))
        report(name, measure(load, partial(fit, k=k), [CORES]), "PCA(10) + mixture", peer)
    if _core.simd_level() != "avx512":
        return
    name, (load, k) = next(iter(cases.items()))
    # For the measuring processes, which inherit it.
    with mock.patch.dict(os.environ, MCAP_SIMD="avx2", OPENBLAS_CORETYPE="Haswell"):
        peer = measure(load, partial(baselines.pca_mixture, k=k))
        ours = measure(load, partial(fit, k=k), [CORES])
    report(f"{name}, both held to AVX2", ours, "PCA(10) + mixture", peer)


def shapes(inputs: Inputs) -> None:
    header("Few samples, and the Gram matrix", COLUMNS)
    for n, p, k in ((200, 10_000, 2), (600, 20_531, 4)):
        beside_earlier(inputs, f"{n} x {p:,}", inputs.saved(simulated(n, p, k)[0]), k)
    for name, shape, run in (
        ("200 x 1,000,000", (200, 10**6, 2), partial(fit, k=2)),
        ("float64 Gram matrix, 2,000 x 20,000", (2000, 20_000, 5), gram_stage),
    ):
        load = inputs.saved(simulated(*shape)[0])
        numpy = measure(load, partial(baselines.gram_only, k=0), [CORES])
        report(name, measure(load, run, [CORES]), "X @ X.T", numpy)


def cells(inputs: Inputs) -> None:
    header("Sparse cells", COLUMNS)
    path = inputs.real("sc_pbmc_facs")
    beside_earlier(inputs, "k = 1 to 15, CSR", partial(real, path, sparse.csr_array), range(1, 16))
    beside_earlier(inputs, "200,000 rows", partial(resampled_cells, path, sized(200_000, 300)), 10)
    for n in sized((4000, 4200, 20_000, 60_000), (200,)):
        report(
            f"{n:,} rows", measure(partial(resampled_cells, path, n), partial(fit, k=10), [CORES])
        )


def compare_networks(inputs: Inputs, name: str, load: Callable[[], Any], estimator: str) -> None:
    run = partial(networks, estimator=estimator)
    ours, theirs = measure(load, run, [CORES]), as_before(inputs, load, run)
    facts = ["", "", "", ""]
    if theirs is not None:
        excess, edges, unshared = [], 0, []
        for (penalty, _, own), (_, curve, other) in zip(ours.value, theirs.value, strict=True):
            # Our penalty's error on the earlier release's curve, whose grid has steps of 0.8.
            step = min(round(np.log(penalty) / np.log(0.8)), len(curve) - 1)
            excess.append(curve[step] / curve.min() - 1)
            edges += sparse.triu(other, 1).nnz
            unshared += list(sparse.triu((own - other) * ((own != 0) != (other != 0))).data)
        facts = [f"{theirs.megabytes:.0f}", f"{max(excess):.2%}", f"{len(unshared)} of {edges:,}"]
        facts.append(f"{np.abs(unshared).max(initial=0):.0e}")
    report(f"{estimator}, {name}", ours, "earlier", theirs, *facts)


def genes(inputs: Inputs) -> None:
    header("Cross-validated networks", [*COLUMNS, *NETWORK_FACTS])
    for estimator, p in (("glasso", 2000), ("neighborhood", 4000)):
        load = partial(two_cell_types, inputs.real("sc_zeisel"), sized(p, 50))
        compare_networks(inputs, f"{p:,} genes", load, estimator)


def paper(inputs: Inputs) -> None:
    header("The paper's size: 200 x 10,280", [*COLUMNS, *NETWORK_FACTS])
    load = partial(mcap.datasets.factors, 200, sized(10_280, 50), 2, strength=0.2)
    for estimator in ("neighborhood", "glasso"):
        compare_networks(inputs, "p = 10,280", load, estimator)
