"""Too long for CI: random small inputs, damaged saved files, memory over many fits, and how soon
Ctrl-C acts. Exits with a traceback on any crash, hang or unexpected error."""

import faulthandler
import os
import pickle
import signal
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import mcap
from harness import Array, megabytes, sized
from inputs import Inputs


def random_matrix(rng: np.random.Generator) -> Array:
    n, p = rng.integers(1, 40, 2)
    rank = rng.integers(1, 4)
    kinds = [
        rng.normal(size=(n, p)),
        rng.standard_cauchy((n, p)) ** 3,
        rng.poisson(rng.random() ** 2, (n, p)),
        rng.normal(size=(n, rank)) @ rng.normal(size=(rank, p)),
        rng.normal(size=(rank + 1, p))[rng.integers(rank + 1, size=n)],
        rng.normal(size=(n, p)) * 10.0 ** rng.integers(-20, 20, p),
        rng.normal(size=(n, p)) * 10.0 ** rng.integers(-20, 20, (n, 1)),
    ]
    X = kinds[rng.integers(len(kinds))] * rng.choice([1, 1, 1, 1e-30, 1e30, 1e-170, 1e170])
    X += rng.choice([0, 0, 0, 1e9])
    if rng.random() < 0.1:
        X.flat[rng.integers(X.size)] = rng.choice([np.nan, np.inf, 1e300, 1e30])
    return np.asarray(X.astype(rng.choice(["f8", "f8", "f4"]), order="F" if n % 2 else "C"))


def random_fit(seed: int) -> str:
    rng = np.random.default_rng(seed)
    X: Any = random_matrix(rng)
    extras: dict[str, Any] = {}
    if rng.random() < 0.25:
        X[rng.random(X.shape) < rng.random() ** 2] = np.nan
        extras["allow_missing"] = True
    if rng.random() < 0.25:
        extras["batch"] = np.arange(len(X)) % rng.integers(1, 4)
    X = sparse.csr_array(X) if rng.random() < 0.25 else X
    choices: dict[str, list[Any]] = {
        "k": [1, 2, 2, 3, 5, 9, range(1, 5), "auto"],
        "method": ["robust", "paper"],
        "projection": ["pca", "pca", "pca", "gaussian", "achlioptas", "li"],
        "q": [None, None, None, 1, 4, [2, 20]],
        "n_subsamples": [2, 10],
        "subsample_fraction": [0.3, 0.75, 0.75, 0.99],
    }
    estimator: Any = None if "allow_missing" in extras else rng.choice(["glasso", "neighborhood"])
    try:
        result = mcap.fit(
            X, **{name: c[rng.integers(len(c))] for name, c in choices.items()}, **extras
        )
        nets = mcap.networks(X, result, estimator=estimator)
    except ValueError as error:
        return " ".join(str(error).split()[:3]).translate(str.maketrans("", "", "0123456789"))
    assert np.allclose(result.responsibilities.sum(1), 1), seed
    assert np.isfinite([result.log_likelihood, *result.covariances.flat]).all(), seed
    for net in nets:
        assert estimator is None or np.isfinite(net.precision.data).all(), seed
    assert np.isfinite(pickle.loads(pickle.dumps(result)).novelty(X, **extras)).all(), seed
    same = np.array_equal(result.predict(X, **extras), result.labels)
    return "fitted" if same else "fitted, but predict differs"


def damaged_file(seed: int, original: bytes, path: Path, X: Array, labels: Array) -> str:
    rng, data = np.random.default_rng(seed), bytearray(original)
    for at in rng.integers(len(data), size=rng.integers(1, 4)):
        data[at : at + rng.integers(9)] = rng.bytes(int(rng.integers(9)))
    path.write_bytes(data[: rng.integers(len(data))] if seed % 5 == 0 else data)
    try:
        result = mcap.load(path)
    except ValueError:
        return "refused"
    assert np.array_equal(result.predict(X), labels), seed
    return "harmless"


def tally(title: str, count: int, trial: Callable[[int], str]) -> None:
    outcomes: Counter[str] = Counter()
    for seed in range(count):
        faulthandler.dump_traceback_later(60, exit=True)
        outcomes[trial(seed)] += 1
    faulthandler.cancel_dump_traceback_later()
    print(f"{count:,}", title, outcomes.most_common(), flush=True)


def slowest_interrupt(call: Callable[[], object], span: float) -> float:
    """Interrupts at eight moments over the call's first `span` seconds."""
    delays = [0.0]
    for moment in np.linspace(0.02, span, 8)[sized(0, 7) :]:
        timer = threading.Timer(moment, os.kill, (os.getpid(), signal.SIGINT))
        due = time.perf_counter() + moment
        try:
            timer.start()
            call()
            timer.cancel()
        except KeyboardInterrupt:
            delays.append(time.perf_counter() - due)
    return max(delays)


def run(_: Inputs) -> None:
    faulthandler.enable()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    tally("random inputs:", sized(10_000, 60), random_fit)

    X, y = mcap.datasets.isotropic(60, 200, d=1)
    result = mcap.fit(X, 2, projection="achlioptas")
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder, "result.npz"))
        original = path.read_bytes()
        tally(
            "damaged files:",
            sized(1000, 20),
            lambda s: damaged_file(s, original, path, X, result.labels),
        )

    resident = []
    for seed in range(sized(1000, 10)):
        mcap.fit(X, 2, seed=seed).predict(X)
        resident.append(megabytes("VmRSS"))
    print(f"Resident MB after a tenth of the fits: {resident[len(resident) // 10]:.1f}")
    print(f"After all {len(resident):,}: {resident[-1]:.1f}")

    big, y = mcap.datasets.factors(*sized((3000, 12_000), (80, 20)), 8)
    thin = sparse.random_array(
        sized((100_000, 18_000), (100, 900)), density=0.01, rng=0, format="csr"
    )
    calls: dict[str, Callable[[], object]] = {
        "dense fit": lambda: mcap.fit(big, 8),
        "sparse fit": lambda: mcap.fit(thin, 8),
        "glasso": lambda: mcap.networks(big[:200, :6000], y[:200] % 2),
        "neighborhood": lambda: mcap.networks(big, y % 2, estimator="neighborhood"),
    }
    for name, call in calls.items():
        print(f"Slowest response to Ctrl-C, {name}: {slowest_interrupt(call, 5):.2f} s", flush=True)
