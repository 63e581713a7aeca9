"""Beside the fastest peers: scranpy when k is unknown, and PCA + k-means when it is given."""

import multiprocessing
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import baselines
import mcap
from harness import CORES, best_time, header, measure, row, sized
from inputs import Inputs, load_labelled
from mcap import _core
from targets import as_before, fit, resampled_cells

COHORTS = ["array_golub", "array_ramaswamy", "array_yeoh", "bulk_lcl_rnaseq", "sc_pollen"]
COHORTS += ["array_khan_srbct", "methyl_christensen", "sc_deng"]
LARGE = ["tcga_4", "tcga_11_tumours", "sc_pbmc_facs", "sc_mouse_bladder", "sc_zeisel"]
LARGE += ["sc_kang_ifnb"]
SCRAN = {"scranpy": baselines.scran} if find_spec("scranpy") else {}


def _load(path: Path) -> tuple[Any, int]:
    """X, as CSR if it has many rows and is mostly zeros; and its number of classes."""
    X, y = load_labelled(path)
    return sparse.csr_array(X) if len(y) > 500 and (X == 0).mean() > 0.7 else X, int(y.max()) + 1


def _seconds(call: Callable[[], object], threads: int = CORES) -> float:
    time.sleep(sized(0.1, 0))  # The last contender's threads spin for a while.
    with threadpool_limits(threads):
        return best_time(call, 0.7, 5)


def _race(path: Path) -> list[float]:
    """Each peer has the thread count that suits it."""
    X, k = _load(path)
    counts = {1, CORES}
    scran = min(_seconds(partial(baselines.scran, X, t), t) for t in counts) if SCRAN else np.nan
    k_means = min(_seconds(partial(baselines.pca_k_means, X, k), t) for t in counts)
    return [_seconds(partial(fit, X, "auto")), scran, _seconds(partial(fit, X, k)), k_means]


def _table(title: str, paths: list[Path], race: Callable[[Path], list[float]] = _race) -> None:
    header(title, ["", 'k="auto"', "scranpy", "k given", "PCA + k-means"])
    table = []
    for path in paths:
        table.append(race(path))
        row(path.stem, *table[-1])
    means = np.exp(np.log(table).mean(axis=0))
    row("geometric mean", *means)
    row("the peer's time over ours", "", means[1] / means[0], "", means[3] / means[2])


def _groups(inputs: Inputs) -> dict[str, list[Path]]:
    names = {"Cohorts": COHORTS, "Larger sets": LARGE}
    return {title: list(dict.fromkeys(map(inputs.real, own))) for title, own in names.items()}


def both_sizes(inputs: Inputs) -> None:
    for title, paths in _groups(inputs).items():
        _table(f"{title}, in seconds", paths)


def further_sets(inputs: Inputs) -> None:
    sizes = {path: len(np.load(path)["y"]) for path in inputs.real_sets("confirm")}
    for title, low, high in (("60 to 300 samples", 60, 300), ("Over 300 samples", 301, np.inf)):
        if paths := [path for path, size in sizes.items() if low <= size <= high]:
            _table(f"{title}, in seconds", paths)


def with_avx2(inputs: Inputs) -> None:
    """Only mcap is held back. It reads the variable once, so this takes a new process."""
    if _core.simd_level() != "avx512":
        print("This machine has no AVX-512, so `fastest` has these figures.")
        return
    with (
        mock.patch.dict(os.environ, MCAP_SIMD="avx2"),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        for title, paths in _groups(inputs).items():
            _table(f"{title}, in seconds", paths, lambda path: pool.submit(_race, path).result())


def _spin() -> None:
    while True:
        pass


@contextmanager
def _one_core_busy() -> Iterator[None]:
    """Confines this process to two cores, and keeps one of them busy."""
    allowed = os.sched_getaffinity(0)
    two = sorted(allowed)[:2]
    other = multiprocessing.get_context("fork").Process(target=_spin, daemon=True)
    other.start()
    os.sched_setaffinity(other.pid or 0, two[-1:])
    threads = [int(task.name) for task in Path("/proc/self/task").iterdir()]
    try:
        for thread in threads:
            os.sched_setaffinity(thread, two)
        yield
    finally:
        other.kill()
        other.join()
        for task in Path("/proc/self/task").iterdir():
            os.sched_setaffinity(int(task.name), allowed)


def busy_core(inputs: Inputs) -> None:
    """Medians, since the fastest call is the one that the other program happened to spare."""
    header("With one of two cores busy: two threads' time over one's", ["", 'k="auto"', "k given"])
    names = ["array_golub", "array_yeoh", "tcga_4", "sc_mouse_bladder"]
    for path in dict.fromkeys(map(inputs.real, names)):
        X, k = _load(path)
        ratios = []
        with _one_core_busy():
            for own in ("auto", k):
                calls = [partial(mcap.fit, X, own, n_threads=threads) for threads in (1, 2)]
                times = [[best_time(call, most=1) for call in calls] for _ in range(sized(7, 1))]
                one, two = np.median(times, axis=0)
                ratios.append(two / one)
        row(path.stem, *ratios)


def tree_cost(inputs: Inputs) -> None:
    for title, paths in _groups(inputs).items():
        header(f"{title}, in seconds", ["", "tree", 'k="auto"', "ratio"])
        ratios = []
        for path in paths:
            X, _ = _load(path)
            tree, auto = _seconds(partial(mcap.tree, X)), _seconds(partial(fit, X, "auto"))
            ratios.append(tree / auto)
            row(path.stem, tree, auto, ratios[-1])
        row("geometric mean", "", "", np.exp(np.log(ratios).mean()))


def many_cells(inputs: Inputs) -> None:
    header("Resampled blood cells, k unknown", ["rows", "", "seconds", "extra MB"])
    for n in sized((50_000, 200_000), (300,)):
        load = partial(resampled_cells, inputs.real("sc_pbmc_facs"), n)
        calls: dict[str, Any] = {'k="auto"': partial(fit, k="auto"), **SCRAN}
        found = {name: measure(load, call, [CORES]) for name, call in calls.items()}
        for most in (15, 30):
            if earlier := as_before(inputs, load, partial(fit, k=range(1, most + 1))):
                found[f"earlier, k = 1 to {most}"] = earlier
        for name, own in found.items():
            row(f"{n:,}", name, own.seconds, round(own.megabytes))
