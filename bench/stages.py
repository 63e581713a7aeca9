"""Where a default fit spends its time, and each stage's GFLOP/s beside what this machine reaches.

Usage: stages.py [FILE.npz ...]
"""

import sys
import time
from pathlib import Path

import numpy as np

import harness
from harness import CORES, Array, best_time, header, row
from mcap import _core
from speed import simulated

# The last three run inside parallel tasks, so their times are summed over threads.
STAGES = ["gram", "eigenvectors", "loadings", "starts", "em", "scoring"]


def print_peaks() -> None:
    for dtype in (np.float64, np.float32):
        A = np.ones((3000, 3000), dtype)
        seconds = best_time(lambda A=A: A @ A)  # type: ignore[misc]
        print(
            f"NumPy's matrix product, {dtype.__name__}: {2 * 3000**3 / seconds / 1e9:.0f} GFLOP/s"
        )
    X = np.ones((200, 10**6))
    print(f"One pass over memory: {X.nbytes / best_time(lambda: X @ X[0]) / 1e9:.0f} GB/s")
    time.sleep(0.5)  # BLAS threads spin for a while.


def profile(X: Array, k: int) -> None:
    options, trials = _core.FitOptions(), []
    options.k = [k]

    def run() -> None:
        record, start = _core.Profile(), time.perf_counter()
        _core.fit(X, options, None, None, profile=record)
        trials.append((time.perf_counter() - start, record.seconds_and_flops))

    best_time(run, budget=6)
    total, stages = min(trials, key=lambda trial: trial[0])
    cells, rest = [], total
    for stage in STAGES:
        seconds, flops = stages[stage]
        seconds /= CORES if stage in STAGES[3:] else 1
        rest -= seconds
        cells.append(f"{seconds / total:.0%}" + f" ({flops / seconds / 1e9:.0f})" * (flops > 0))
    row(f"{len(X):,} x {X.shape[1]:,}, {X.dtype}", total, *cells, f"{rest / total:.0%}")


if __name__ == "__main__":
    harness.print_machine()
    print_peaks()
    header("Share of the time (GFLOP/s)", ["shape", "seconds", *STAGES, "other"])
    profile(simulated(200, 10_000, 2)[0], 2)
    profile(simulated(600, 20_531, 4)[0], 4)
    for precision in (np.float64, np.float32):
        profile(simulated(200, 10**6, 2, precision)[0], 2)
    for path in sys.argv[1:]:
        data, labels = harness.load_labelled(Path(path))
        profile(data, labels.max() + 1)
