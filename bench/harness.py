"""Timing and memory, each contender in a process of its own; and where results go."""

import multiprocessing
import os
import platform
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from mcap import _core

Array = NDArray[Any]
RESULTS = Path(os.environ.get("MCAP_BENCH_RESULTS", Path(__file__).parent / "results"))
CORES = _core.default_threads()
THREAD_COUNTS = sorted({1, max(1, CORES // 2), CORES})
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#888888"]

QUICK = bool(os.environ.get("MCAP_BENCH_QUICK"))  # Tiny sizes, which only show that all runs.

T = TypeVar("T")
warnings.simplefilter("ignore")


def sized(full: T, quick: T) -> T:
    return quick if QUICK else full


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    threads: int
    value: Any


def _proc(file: str, field: str) -> str:
    lines = Path("/proc", file).read_text().splitlines()
    return next((line.split(":")[1].strip() for line in lines if line.startswith(field)), "unknown")


def megabytes(field: str) -> float:
    return int(_proc("self/status", field).split()[0]) * 1024 / 1e6


def print_machine(*packages: str) -> None:
    names = ("numpy", "scipy", "scikit-learn", *packages)
    print(
        f"{_proc('cpuinfo', 'model name')}, {CORES} cores, {_core.simd_level()} kernels;", end=" "
    )
    print(f"Python {platform.python_version()},", ", ".join(f"{n} {version(n)}" for n in names))


@contextmanager
def _peak_memory(private: bool) -> Iterator[list[float]]:
    """The rise in resident memory. The kernel keeps no peak for the private part: sample it."""
    rise, done = [0.0], threading.Event()
    Path("/proc/self/clear_refs").write_text("5")
    before = megabytes("RssAnon" if private else "VmRSS")

    def watch() -> None:
        while private and not done.wait(0.002):
            rise[0] = max(rise[0], megabytes("RssAnon") - before)

    threading.Thread(target=watch).start()
    try:
        yield rise
    finally:
        done.set()
    if not private:
        rise[0] = megabytes("VmHWM") - before


def best_time(call: Callable[[], object], budget: float = 3, most: int = 30) -> float:
    """The fastest of as many calls as fit in `budget` seconds."""
    times: list[float] = []
    while not times or (not QUICK and sum(times) < budget and len(times) < most):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def _measure_here(
    load: Callable[[], Any], run: Callable[[Any], Any], threads: int, private: bool
) -> Measurement:
    data, value = load(), []
    with threadpool_limits(threads):
        with _peak_memory(private) as rise:
            seconds = best_time(lambda: value.append(run(data)), most=1)
        if seconds < 15 and not QUICK:
            seconds = min(seconds, best_time(lambda: run(data)))
    return Measurement(seconds, rise[0], threads, value[0])


def measure(
    load: Callable[[], Any],
    run: Callable[[Any], Any],
    threads: Iterable[int] = THREAD_COUNTS,
    private: bool = False,
) -> Measurement:
    """run(load()) at whichever thread count is fastest. Memory is that of the first call."""
    if QUICK:
        return _measure_here(load, run, CORES, private)
    trials = []
    for count in threads:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            trials.append(pool.submit(_measure_here, load, run, count, private).result())
    return min(trials, key=lambda trial: trial.seconds)


_TASK: list[Callable[[int], Any]] = []


def _run_task(index: int) -> Any:
    with threadpool_limits(1):
        return _TASK[0](index)


def each(work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """For work that is not timed: a process a core, each on one thread."""
    _TASK[:] = [lambda index: work(items[index])]  # Forked, so that it need not be pickled.
    if QUICK:
        return list(map(_run_task, range(len(items))))
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("fork")) as pool:
        return list(pool.map(_run_task, range(len(items))))


def row(*cells: object) -> None:
    """A line of a Markdown table."""
    print(
        "|",
        " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def header(title: str, columns: Sequence[str]) -> None:
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def save_figure(figure: Any, name: str) -> None:
    RESULTS.mkdir(parents=True, exist_ok=True)
    figure.savefig(RESULTS / f"{name}.png", dpi=110)
    print(f"\nWrote {os.path.relpath(RESULTS / name)}.png")
