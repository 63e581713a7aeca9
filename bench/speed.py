"""Time, peak memory and accuracy of the default fit beside its baselines; draws the README's chart.

Usage: speed.py [--real FILE.npz] [--quick]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.random_projection import SparseRandomProjection

import baselines
import harness
import mcap
from harness import CORES, Array, Measurement, header, measure, row
from mcap import _core
from numpy_mcap import numpy_mcap


def ours(X: Array, k: int) -> Array:
    return mcap.fit(X, k).labels


CONTENDERS: dict[str, Callable[..., Array | None]] = {
    "mcap": ours,
    "(a) MCAP in scikit-learn": baselines.sklearn_mcap,
    "(b) our method in NumPy": numpy_mcap,
    "(c) PCA(10) + GaussianMixture": baselines.pca_mixture,
    "(c) KMeans": baselines.k_means,
    "(d) X @ X.T alone": baselines.gram_only,
}


def simulated(n: int, p: int, k: int, dtype: type = np.float64) -> tuple[Array, Array]:
    """Groups that differ in covariance, and a little in their means."""
    X, y = mcap.datasets.factors(n, p, k, d=0.05, strength=0.1)
    return X.astype(dtype, copy=False), y


def compare(X: Array, y: Array, file: Path) -> tuple[str, dict[str, Measurement]]:
    np.save(file, X)
    k = int(y.max()) + 1
    title = f"{len(X):,} x {X.shape[1]:,}, k = {k}, {X.dtype}"
    header(
        f"{title} ({X.nbytes / 1e6:.0f} MB)",
        ["", "seconds", "x mcap", "extra MB", "ARI", "threads"],
    )
    results = {}
    for name, contender in CONTENDERS.items():
        if X.size > 10**8 and name[:3] not in ("mca", "(d)"):
            continue
        results[name] = m = measure(partial(np.load, file), partial(contender, k=k))
        accuracy = "" if m.value is None else f"{mcap.adjusted_rand_index(y, m.value):.2f}"
        row(
            name,
            m.seconds,
            m.seconds / results["mcap"].seconds,
            round(m.megabytes),
            accuracy,
            m.threads,
        )
    return title, results


def chart(tables: list[tuple[str, dict[str, Measurement]]]) -> None:
    figure, axes = plt.subplots(
        1, len(tables), figsize=(10, 2.6), sharey=True, squeeze=False, layout="constrained"
    )
    for ax, (title, results) in zip(axes[0], tables, strict=True):
        seconds = [m.seconds for m in results.values()]
        bars = ax.barh(list(results), seconds, color=["#0072B2"] + ["#AAAAAA"] * 5)
        ax.bar_label(bars, [f"{s:.2g} s" if s < 10 else f"{s:.0f} s" for s in seconds], padding=3)
        ax.set(xlim=(0, max(seconds) * 1.25), xlabel="seconds")
        ax.set_title(title.rsplit(",", 1)[0], fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
    axes[0, 0].invert_yaxis()
    harness.save_figure(figure, "speed")


def search_seconds(X: Array, k: int, threads: int) -> float:
    stamps: dict[str, float] = {}
    mcap.fit(
        X, k, n_threads=threads, progress=lambda e: stamps.setdefault(e.stage, time.perf_counter())
    )
    return stamps["final fit"] - stamps["search"]


def thread_scaling() -> None:
    header("Stability search", ["shape", "1 thread, s", f"{CORES} threads, s", "speed-up"])
    for n, p, k in ((200, 10_000, 2), (600, 20_531, 4)):
        X, _ = simulated(n, p, k)
        one, many = np.min([[search_seconds(X, k, t) for t in (1, CORES)] for _ in range(20)], 0)
        row(f"{n} x {p:,}", one, many, one / many)


def our_projection(X: Array, name: str) -> None:
    _core.embed(X, _core.Projection.__members__[name], 31)


def their_projection(X: Array, density: float) -> None:
    SparseRandomProjection(31, density=density, dense_output=True).fit_transform(X)


def sparse_projections(file: Path) -> None:
    np.save(file, simulated(200, 10**6, 2)[0])
    columns = ["", "mcap, s", "mcap's whole fit, s", "SparseRandomProjection, s", "x mcap"]
    header("Drawing and applying a projection, 200 x 1,000,000 to q = 31", columns)
    for name, density in (("li", 1e-3), ("achlioptas", 1 / 3)):
        runs = (
            partial(our_projection, name=name),
            partial(whole_fit, name=name),
            partial(their_projection, density=density),
        )
        own, whole, peer = (measure(partial(np.load, file), run).seconds for run in runs)
        row(name, own, whole, peer, peer / own)


def whole_fit(X: Array, name: str) -> None:
    mcap.fit(X, 2, projection="li" if name == "li" else "achlioptas")


def import_cost() -> None:
    code = (
        "import time, numpy; t = time.perf_counter(); import mcap; print(time.perf_counter() - t)"
    )
    times = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(9)]
    print(f"\nimport mcap, after NumPy: {np.median(times) * 1e3:.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", type=Path, help="a labelled .npz file to compare on as well")
    parser.add_argument("--quick", action="store_true", help="the first shape only")
    arguments = parser.parse_args()
    harness.print_machine()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "X.npy")
        tables = [compare(*simulated(200, 10_000, 2), file)]
        if arguments.quick:
            return
        tables.append(compare(*simulated(600, 20_531, 4), file))
        if arguments.real:
            tables.append(compare(*harness.load_labelled(arguments.real), file))
        chart(tables)
        for dtype in (np.float64, np.float32):
            compare(*simulated(200, 10**6, 2, dtype), file)
        compare(*simulated(2000, 100_000, 2), file)
        sparse_projections(file)
    thread_scaling()
    import_cost()


if __name__ == "__main__":
    main()
