"""What the benchmarks run on: simulations, and the real sets or stand-ins for them."""

import runpy
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import mcap
import nulls
from harness import QUICK, Array

Problem = tuple[Array, Array]
GENES, TYPES = (300, 3) if QUICK else (18_000, 10)


def load_labelled(path: Path, most_rows: int | None = None) -> Problem:
    """X and y from an .npz file, with labels renumbered from 0."""
    with np.load(path) as file:
        X, y = file["X"], file["y"]
    if most_rows is not None:
        rows = np.random.default_rng(0).permutation(len(y))[:most_rows]
        X, y = X[rows], y[rows]
    return X, np.unique(y, return_inverse=True)[1]


def simulated(n: int, p: int, k: int, dtype: type = np.float64) -> Problem:
    """Groups that differ in covariance and a little in mean, on features of unequal variance."""
    n, p = (min(n, 60), min(p, 200)) if QUICK else (n, p)
    X, y = mcap.datasets.factors(n, p, k, d=0.05, strength=0.1)
    X *= np.random.default_rng(0).lognormal(0, 0.5, p)
    return X.astype(dtype, copy=False), y


def counts(n: int, draws: int = 340, seed: int = 0) -> Any:
    """Log counts of TYPES cell types, with `draws` reads a cell. Row i has type i % TYPES."""
    rng = np.random.default_rng(0)
    rates = rng.lognormal(0, 1.5, GENES) * np.where(rng.random((TYPES, GENES)) < 0.03, 5, 1)
    rng, genes = np.random.default_rng(seed + 1), np.empty((n, draws), np.int32)
    for kind, rate in enumerate(rates):
        genes[kind::TYPES] = rng.choice(GENES, genes[kind::TYPES].shape, p=rate / rate.sum())
    parts = np.ones(genes.size, np.float32), genes.ravel(), np.arange(n + 1) * draws
    X = sparse.csr_matrix(parts, shape=(n, GENES))
    X.sum_duplicates()
    return X.log1p()


def _script(path: Path) -> dict[str, Any]:
    """Its names. It may import its neighbours."""
    sys.dont_write_bytecode = True
    sys.path.append(str(path.parent))
    return runpy.run_path(str(path))


@dataclass(frozen=True)
class Inputs:
    scratch: Path
    data: Path | None = None
    suite: Path | None = None
    earlier: Path | None = None
    null_suite: Path | None = None

    def _stand_in(self) -> Path:
        if not (path := self.scratch / "simulated_cells.npz").exists():
            cells = np.arange(330)
            X, second = np.split(counts(660, 500).toarray(), 2)
            views: dict[str, Any] = {"view_a": X[:, :100], "view_b": X[:, 100:], "X2": second}
            np.savez(path, X=X, y=cells % TYPES, y_alt=cells % 2, batch=cells % 2, **views)
        return path

    def _folder(self) -> Path:
        if self.data is None:
            sys.exit("This needs real sets: pass --data FOLDER (see bench/README.md), or --quick.")
        return self.data

    def real(self, name: str) -> Path:
        if QUICK:
            return self._stand_in()
        if not (path := self._folder() / f"{name}.npz").exists():
            sys.exit(f"{path} is missing. bench/README.md says where to get it.")
        return path

    def real_sets(self, kind: str = "") -> list[Path]:
        paths = [self._stand_in()] if QUICK else sorted((self._folder() / kind).glob("*.npz"))
        return paths or sys.exit(f"{self._folder() / kind} holds no .npz files.")

    def problems(self) -> list[tuple[str, str, Callable[[], Problem]]]:
        """(family, name, build): the suite's, or else the real sets, at most 1,000 rows each."""
        if self.suite is not None:
            return list(_script(self.suite)["cases"]())
        return [
            ("real", path.stem, partial(load_labelled, path, 1000)) for path in self.real_sets()
        ]

    def nulls(self) -> list[tuple[str, Callable[[], Array]]]:
        """(kind, build) for matrices with no clusters: the script's, or else our simulations."""
        return list(_script(self.null_suite)["nulls"]() if self.null_suite else nulls.nulls())

    def saved(self, X: Array) -> Callable[[], Array]:
        """A loader for another process."""
        np.save(self.scratch / "X.npy", X)
        return partial(np.load, self.scratch / "X.npy")
