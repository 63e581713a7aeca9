"""Time, peak memory and accuracy of the default fit beside its baselines."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.random_projection import SparseRandomProjection

import baselines
import mcap
from harness import CORES, Array, best_time, header, measure, row, sized
from inputs import Inputs, load_labelled, simulated
from mcap import _core
from numpy_mcap import numpy_mcap


def ours(X: Array, k: int) -> Array:
    return mcap.fit(X, k).labels


CONTENDERS: dict[str, Callable[..., Array | None]] = {
    "mcap": ours,
    "The same search in NumPy": numpy_mcap,
    "The paper's algorithm in scikit-learn": baselines.sklearn_mcap,
    "PCA(10) + mixture": baselines.pca_mixture,
    "k-means": baselines.k_means,
}


SHAPES = ((200, 10_000, 2), (600, 20_531, 4))


def run(inputs: Inputs) -> None:
    for n, p, k in SHAPES:
        X, y = simulated(n, p, k)
        header(f"{n} x {p:,}, k = {k}", ["", "seconds", "x mcap", "extra MB", "ARI", "threads"])
        load, first = inputs.saved(X), None
        for name, contender in CONTENDERS.items():
            m = measure(load, partial(contender, k=k))
            first = first or m.seconds
            accuracy = f"{mcap.adjusted_rand_index(y, m.value):.2f}"
            row(name, m.seconds, m.seconds / first, round(m.megabytes), accuracy, m.threads)


def thread_scaling(inputs: Inputs) -> None:
    header("A whole fit", ["", "1 thread, s", f"{CORES} threads, s", "speed-up"])
    cases = {f"{n} x {p:,}": (simulated(n, p, k)[0], k) for n, p, k in SHAPES}
    if inputs.data is not None:
        X, y = load_labelled(inputs.real("sc_pbmc_facs"))
        cases["blood cells"] = sparse.csr_array(X), y.max() + 1
    for name, (X, k) in cases.items():
        fits = [partial(mcap.fit, X, k, n_threads=threads) for threads in (1, CORES)]
        turns = [[best_time(fit, most=1) for fit in fits] for _ in range(sized(15, 1))]
        one, many = np.min(turns, axis=0)
        row(name, one, many, one / many)


def our_projection(X: Array, name: str) -> None:
    _core.embed(X, _core.Projection.__members__[name], 31)


def their_projection(X: Array, density: float) -> None:
    SparseRandomProjection(31, density=density, dense_output=True).fit_transform(X)


def sparse_projections(inputs: Inputs) -> None:
    load = inputs.saved(simulated(200, 10**6, 2)[0])
    columns = ["", "mcap, s", "mcap's whole fit, s", "SparseRandomProjection, s", "x mcap"]
    header("Drawing and applying a projection, 200 x 1,000,000 to q = 31", columns)
    for name, density in (("li", 1e-3), ("achlioptas", 1 / 3)):
        runs = (
            partial(our_projection, name=name),
            partial(whole_fit, name=name),
            partial(their_projection, density=density),
        )
        own, whole, peer = (measure(load, call, [CORES]).seconds for call in runs)
        row(name, own, whole, peer, peer / own)


def whole_fit(X: Array, name: Any) -> None:
    mcap.fit(X, 2, projection=name)


def import_cost() -> None:
    code = (
        "import time, numpy; t = time.perf_counter(); import mcap; print(time.perf_counter() - t)"
    )
    times = [
        float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(sized(9, 1))
    ]
    print(f"\nimport mcap, after NumPy: {np.median(times) * 1e3:.0f} ms")


def overheads(inputs: Inputs) -> None:
    sparse_projections(inputs)
    thread_scaling(inputs)
    import_cost()
