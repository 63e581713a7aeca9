"""Where a default fit spends its time, and each stage's GFLOP/s beside this machine's best."""

import time
from typing import Any

import numpy as np

from harness import CORES, best_time, header, row, sized
from inputs import TYPES, Inputs, counts, simulated
from mcap import _core
from mcap._input.arrays import for_core

# The last three run inside parallel tasks, so their times are summed over threads.
STAGES = ["gram", "eigenvectors", "loadings", "members", "consensus", "score"]


def print_peaks() -> None:
    size = sized(3000, 100)
    for dtype in (np.float64, np.float32):
        A = np.ones((size, size), dtype)
        seconds = best_time(lambda A=A: A @ A)  # type: ignore[misc]
        print(
            f"NumPy's matrix product, {dtype.__name__}: {2 * size**3 / seconds / 1e9:.0f} GFLOP/s"
        )
    X = np.ones((200, sized(10**6, 100)))
    print(f"One pass over memory: {X.nbytes / best_time(lambda: X @ X[0]) / 1e9:.0f} GB/s")
    time.sleep(0.5)  # BLAS threads spin for a while.


def profile(X: Any, k: int) -> None:
    data, options, trials = for_core(X), _core.FitOptions(), []
    options.k = [k]

    def run() -> None:
        record, start = _core.Profile(), time.perf_counter()
        _core.fit(data, options, None, None, profile=record)
        trials.append((time.perf_counter() - start, record.seconds_and_flops))

    best_time(run, budget=6)
    total, stages = min(trials, key=lambda trial: trial[0])
    cells, rest = [], total
    for stage in STAGES:
        if stage not in stages:  # Sparse data has no Gram matrix.
            cells.append("")
            continue
        seconds, flops = stages[stage]
        seconds /= CORES if stage in STAGES[3:] else 1
        rest -= seconds
        cells.append(f"{seconds / total:.0%}" + f" ({flops / seconds / 1e9:.0f})" * (flops > 0))
    shape = f"{X.shape[0]:,} x {X.shape[1]:,}, {X.dtype}" + ", sparse" * (data is not X)
    row(shape, total, *cells, f"{rest / total:.0%}")


def run(_: Inputs) -> None:
    print_peaks()
    header("Share of the time (GFLOP/s)", ["shape", "seconds", *STAGES, "other"])
    profile(simulated(200, 10_000, 2)[0], 2)
    profile(simulated(600, 20_531, 4)[0], 4)
    for precision in (np.float64, np.float32):
        profile(simulated(200, 10**6, 2, precision)[0], 2)
    profile(simulated(2000, 20_000, 5)[0], 5)
    for n in sized((4000, 50_000), (300,)):
        profile(counts(n), TYPES)
