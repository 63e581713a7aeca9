"""A good guest in the process: threads, signals, forks and global state."""

import os
import platform
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import mcap
from helpers import ROOT, assert_identical, run_python
from mcap import _core

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@pytest.mark.filterwarnings("ignore:No cluster")
@pytest.mark.parametrize(
    ("shape", "store", "options"),
    [
        ((90, 9000), np.float64, {}),
        ((90, 9000), np.float32, {"method": "paper"}),
        ((90, 40_000), np.float64, {"projection": "achlioptas"}),
        ((90, 9000), np.float64, {"projection": "gaussian", "n_projections": 2}),
        ((1000, 1200), np.float32, {"q": [2, 9]}),
        ((2500, 40), np.float64, {"q": 5}),
        ((150, 600), sparse.csr_array, {"k": range(1, 5)}),
    ],
)
def test_one_seed_gives_identical_bits_on_any_number_of_threads(shape, store, options):
    X = store(mcap.datasets.factors(*shape, 3, d=0.1)[0])
    first, *others = (mcap.fit(X, **{"k": 3} | options, n_threads=n) for n in (1, 2, 7))
    for other in others:
        assert_identical(other, first)
        assert np.array_equal(other.transform(X), first.transform(X))


def test_the_seed_matters(groups):
    first, second = (mcap.fit(groups[0], "auto", seed=seed).evidence for seed in (0, 1))
    assert first["agreement"].tolist() != second["agreement"].tolist()


def cpu_has(flag):
    cpu = Path("/proc/cpuinfo")
    return platform.machine() == "x86_64" and cpu.exists() and f" {flag}" in cpu.read_text()


@pytest.mark.slow
@pytest.mark.parametrize("level", ["baseline", "avx2", "avx512"])
def test_every_instruction_set_passes_the_numerical_tests(level):
    if level != "baseline" and not cpu_has(level):
        pytest.skip(f"this CPU has no {level}")
    if level == _core.simd_level():
        pytest.skip("the other tests run at this level")
    files = [
        str(ROOT / "tests" / f"{name}.py")
        for name in ("numerics/test_mixture", "data/test_projection", "findings/test_networks")
    ]
    printed = run_python(
        f"""
        import pytest, sys, mcap
        print(mcap._core.simd_level())
        sys.exit(pytest.main({files} + ["-x", "-k", "not large and not million"]))
        """,
        MCAP_SIMD=level,
    )
    assert printed.startswith(level)


def test_an_unknown_instruction_set_is_refused():
    code = """
        import mcap
        try:
            mcap.fit(mcap.datasets.isotropic()[0])
        except ValueError as error:
            print(error)
    """
    assert "MCAP_SIMD is 'mmx'" in run_python(code, MCAP_SIMD="mmx")


def test_progress_runs_through_each_stage_and_nothing_else_prints(groups, capfd):
    events = []
    mcap.fit(groups[0], 3, progress=events.append)
    stages = list(dict.fromkeys(event.stage for event in events))
    assert stages == ["gram matrix", "eigenvectors", "search", "final fit", "loadings"]
    for stage in stages:
        own = [event for event in events if event.stage == stage]
        assert (own[0].done, own[-1].done) == (0, own[-1].total)
        assert own == sorted(own)
    assert capfd.readouterr() == ("", "")
    mcap.fit(groups[0], 3, progress=True)
    assert "search" in capfd.readouterr().err


# Each of these would run for many minutes.
ENDLESS = {
    "gram matrix": lambda **kw: mcap.fit(
        np.lib.stride_tricks.sliding_window_view(np.sin(np.arange(5e6) ** 2), 4 * 10**6)[:4000],
        q=2,
        **kw,
    ),
    "search": lambda **kw: mcap.fit(
        mcap.datasets.isotropic(1500, 200)[0], range(2, 80), n_starts=1000, **kw
    ),
    "networks": lambda **kw: mcap.networks(
        mcap.datasets.factors(30, 2500)[0], np.arange(30) // 27, penalty=0.002, tol=1e-13, **kw
    ),
}


@linux
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("stage", ENDLESS)
def test_ctrl_c_stops_a_stage_and_the_next_fit_works(stage, threads, groups, fitted):
    events = []

    def interrupt_soon(event):
        events.append(event)
        if event.stage == stage and event.done == 0:
            # The timer's thread can only run if the GIL has been released.
            threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ENDLESS[stage](progress=interrupt_soon, n_threads=threads)
    finally:
        signal.signal(signal.SIGINT, before)
    assert events[-1].stage == stage
    assert events[-1].done < events[-1].total
    assert_identical(mcap.fit(groups[0], 3), fitted)


def test_an_error_in_a_callback_leaves_the_parallel_region(groups):
    def fail(event):
        if event.stage == "search" and event.done > 0:
            raise KeyError("from the callback")

    with pytest.raises(KeyError, match="from the callback"):
        mcap.fit(groups[0], 3, n_subsamples=1000, n_threads=2, progress=fail)


@linux
def test_fit_fork_fit():
    printed = run_python("""
        import os, signal, mcap
        X, _ = mcap.datasets.factors()
        fit = lambda: mcap.fit(X, 2, n_threads=2).log_likelihood
        expected = fit()
        for generation in range(2):
            if os.fork():
                os._exit(int(os.wait()[1] != 0 or fit() != expected))
            signal.alarm(60)
            print(fit() == expected, flush=True)
    """)
    assert printed.split() == ["True", "True"]


@linux
def test_a_fork_before_import_with_another_librarys_openmp():
    printed = run_python("""
        import ctypes, os, signal
        gomp = ctypes.CDLL("libgomp.so.1")
        gomp.GOMP_parallel(ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None), None, 2, 0)
        if os.fork():
            os._exit(int(os.wait()[1] != 0))
        signal.alarm(60)
        import mcap
        print(mcap.fit(mcap.datasets.isotropic()[0], 2, n_threads=2).k)
    """)
    assert printed == "2"


@linux
def test_another_librarys_openmp_works_in_a_child_after_a_fit():
    printed = run_python("""
        import ctypes, os, signal, mcap
        mcap.fit(mcap.datasets.isotropic()[0], 2, n_threads=2)
        if os.fork():
            os._exit(int(os.wait()[1] != 0))
        signal.alarm(60)
        gomp = ctypes.CDLL("libgomp.so.1")
        gomp.GOMP_parallel(ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None), None, 2, 0)
        print("done")
    """)
    assert printed == "done"


@pytest.mark.parametrize(
    "call",
    [
        "mcap.fit(X, 5, n_subsamples=300, n_starts=500, n_threads=2)",
        "mcap.fit(X, 5, n_starts=500, n_threads=2, progress=lambda _: time.sleep(0.1))",
        "mcap.fit(Blocks(), 2, n_threads=2)",
        "mcap.fit(X[:30], 2, n_threads=1)",
        "mcap.networks(X, y, penalty=0.01, tol=1e-13)",
    ],
)
def test_python_exits_cleanly_while_a_daemon_thread_works(call):
    printed = run_python(f"""
        import json, threading, time, mcap, scipy.sparse
        X, y = mcap.datasets.isotropic(600, 200)

        class Blocks:
            shape, dtype, chunks = X.shape, X.dtype, (10, 10)
            def __getitem__(self, key, X=X, sleep=time.sleep):
                sleep(0.6)
                return X[key]

        class SlowToGo:  # Makes the shutdown outlast a poll for signals.
            def __del__(self, sleep=time.sleep):
                sleep(0.5)

        def work():
            while True:
                {call}

        json.slow = SlowToGo()
        threading.Thread(target=work, daemon=True).start()
        time.sleep(0.4)
        print("leaving")
    """)
    assert printed == "leaving"


def test_python_threads_and_joblib(groups, fitted):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: mcap.fit(groups[0], 3), range(8)))
    results += joblib.Parallel(2)(joblib.delayed(mcap.fit)(groups[0], 3) for _ in range(2))
    for result in results:
        assert_identical(result, fitted)


@linux
def test_the_default_thread_count_respects_the_limits():
    show = "import mcap; print(mcap._core.default_threads())"
    assert run_python(show, OMP_NUM_THREADS="1") == "1"
    pin = "import os, mcap; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
    assert run_python(pin + show) == "1"
    with threadpool_limits(1):
        assert _core.default_threads() == 1


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, (np.inf, np.inf)),
        ({"cpu.max": "max 100000", "memory.max": "max"}, (np.inf, np.inf)),
        ({"cpu.max": "150000 100000", "memory.max": "4096"}, (1.5, 4096)),
        ({"a/cpu.max": "200000 100000", "a/b/cpu.max": "800000 100000"}, (2, np.inf)),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, (np.inf, np.inf)),
        (
            {"cpu/a/b/cpu.cfs_quota_us": "50000", "cpu/a/b/cpu.cfs_period_us": "100000"},
            (0.5, np.inf),
        ),
        (
            {"cpu,cpuacct/a/cpu.cfs_quota_us": "3", "cpu,cpuacct/a/cpu.cfs_period_us": "1"},
            (3, np.inf),
        ),
        # Each line's group counts in that line's hierarchy alone.
        ({"cpu/c/cpu.cfs_quota_us": "1", "cpu/c/cpu.cfs_period_us": "1"}, (np.inf, np.inf)),
        ({"job/memory.max": "5", "memory/a/memory.limit_in_bytes": "6"}, (np.inf, np.inf)),
        (
            {"memory/job/memory.limit_in_bytes": "64", "memory/c/memory.limit_in_bytes": "2"},
            (np.inf, 64),
        ),
    ],
)
def test_container_quotas_are_read(files, expected, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    groups = "9:memory:/job/1\n4:cpu,cpuacct:/a/b\n2:cpuset:/c\n1:name=systemd:/c/d\n0::/a/b\n"
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _core.read_quota(str(tmp_path)) == expected


def test_no_global_state_changes(groups):
    def state():
        denormal = float(np.float64(1e-300) * np.float64(1e-20))
        pools = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
        return (
            pools,
            np.random.get_state()[1].tolist(),
            np.random.get_state()[2],
            denormal,
            np.geterr(),
        )

    model = mcap.MCAP(3, random_state=None, n_threads=5)
    before = state()
    mcap.networks(groups[0], model.fit(groups[0]).result_, penalty=0.6, n_threads=3)
    assert state() == before


def test_importing_loads_no_optional_dependency():
    loaded = run_python("import sys, mcap; print(*sys.modules)").split()
    assert not {"scipy", "pandas", "sklearn", "matplotlib", "dask", "tqdm"} & set(loaded)


@linux
def test_an_address_limit_is_explained():
    code = """
import resource, numpy as np, scipy.sparse, mcap
X, wide = np.random.default_rng(0).normal(size=(40, 50)), scipy.sparse.csr_array((40, 10**9))
resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))
for data, covariates in ((wide, None), (X, np.resize(X, (40, 25_001)))):
    try:
        mcap.fit(data, covariates=covariates, n_threads=1)
    except MemoryError as error:
        print(error.diagnostic.code, end=" ")
"""
    assert run_python(code) == "too_large too_large"


def test_a_half_imported_scipy_fails_no_fit(groups, fitted, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.sparse", type(sys)("scipy.sparse"))
    assert_identical(mcap.fit(groups[0], 3), fitted)


def test_progress_moves_within_a_stage_that_has_no_steps_of_its_own():
    class Slow:
        """A matrix on disk, each of whose reads outlasts a poll."""

        shape, dtype, chunks = (30, 4000), np.dtype(float), (30, 1000)
        values = np.random.default_rng(0).normal(size=shape)

        def __getitem__(self, key):
            time.sleep(0.06)
            return self.values[key]

    events = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mcap._input.disk.BLOCK_BYTES", 240_000)
        mcap.fit(Slow(), 1, normalize="none", progress=events.append, n_threads=1)
    done = [event.done / event.total for event in events if event.stage == "gram matrix"]
    assert done == sorted(done) and len(set(done)) > 3 and done.count(0) == 1
