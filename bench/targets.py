"""Speed at real sizes, beside PCA + mixture, NumPy and an earlier release of mcap.

Usage: targets.py EARLIER DATA [SECTION ...]
EARLIER is a folder with that release in it: pip install --no-deps --target EARLIER CHECKOUT.
DATA holds sc_pbmc_facs.npz, sc_mouse_bladder.npz and sc_zeisel.npz.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import baselines
import harness
import mcap
from harness import CORES, Array, Measurement, header, measure, row
from mcap import _core

COLUMNS = ["", "mcap, s", "extra MB", "baseline", "its seconds", "ratio"]


def simulated(n: int, p: int, k: int) -> Array:
    """Groups that differ in covariance and a little in mean, on features of unequal variance."""
    X, _ = mcap.datasets.factors(n, p, k, d=0.05, strength=0.1)
    X *= np.random.default_rng(0).lognormal(0, 0.5, p)
    return X


def real(path: Path, store: Callable[[Array], Any]) -> Any:
    return store(harness.load_labelled(path)[0])


def resampled_cells(path: Path, n: int) -> Any:
    """Real cells, drawn with replacement and thinned to about 500 entries a row."""
    rng, cells = np.random.default_rng(0), real(path, sparse.csr_array)
    X = cells[rng.integers(cells.shape[0], size=n)]
    X.data *= rng.random(X.nnz, np.float32) < 500 * n / X.nnz
    X.eliminate_zeros()
    return X


def two_cell_types(path: Path, p: int) -> tuple[Array, Array]:
    """100 cells of each of the two commonest types, on their p most variable genes."""
    X, y = harness.load_labelled(path)
    types = np.sort(np.argsort(np.bincount(y))[-2:])
    X = np.concatenate([X[y == label][:100] for label in types]).astype(float)
    return X[:, np.argsort(-X.var(axis=0))[:p]], np.repeat([0, 1], 100)


def fit(X: Any, k: Any) -> None:
    mcap.fit(X, k)


def gram_stage(X: Array) -> None:
    _core.on_block(X, "gram", {"samples": True, "centre": X[0], "precise": True}, None)


def networks(data: tuple[Array, Array], estimator: Any) -> list[tuple[float, Array]]:
    return [(net.penalty or 0, net.cv_errors) for net in mcap.networks(*data, estimator=estimator)]


class Targets:
    def __init__(self, earlier: str, data: Path, scratch: Path):
        self.earlier, self.data, self.file = earlier, data, scratch / "X.npy"

    def saved(self, n: int, p: int, k: int) -> Callable[[], Array]:
        np.save(self.file, simulated(n, p, k))
        return partial(np.load, self.file)

    def as_before(self, load: Callable[[], Any], run: Callable[[Any], Any]) -> Measurement:
        sys.path.insert(0, self.earlier)  # The measuring process inherits it.
        try:
            return measure(load, run, [CORES])
        finally:
            sys.path.pop(0)

    def report(
        self, name: str, ours: Measurement, baseline: str, theirs: Measurement, *more: object
    ) -> None:
        ratio = theirs.seconds / ours.seconds
        row(name, ours.seconds, round(ours.megabytes), baseline, theirs.seconds, ratio, *more)

    def mixtures(self) -> None:
        header("Thousands of samples", COLUMNS)
        cases = {"2,000 x 20,000, k = 5": (self.saved(2000, 20_000, 5), 5)}
        for name, k in (("sc_pbmc_facs", 10), ("sc_mouse_bladder", 16)):
            for form, store in (("dense", np.asarray), ("CSR", sparse.csr_array)):
                cases[f"{name}, {form}"] = partial(real, self.data / f"{name}.npz", store), k
        for name, (load, k) in cases.items():
            peer = measure(load, partial(baselines.pca_mixture, k=k))
            self.report(name, measure(load, partial(fit, k=k), [CORES]), "PCA(10) + mixture", peer)

    def shapes(self) -> None:
        header("Few samples, and the Gram matrix", COLUMNS)
        for n, p, k in ((200, 10_000, 2), (600, 20_531, 4)):
            load, run = self.saved(n, p, k), partial(fit, k=k)
            self.report(
                f"{n} x {p:,}", measure(load, run, [CORES]), "earlier", self.as_before(load, run)
            )
        for name, shape, run in (
            ("200 x 1,000,000", (200, 10**6, 2), partial(fit, k=2)),
            ("float64 Gram matrix, 2,000 x 20,000", (2000, 20_000, 5), partial(gram_stage)),
        ):
            load = self.saved(*shape)
            numpy = measure(load, partial(baselines.gram_only, k=0), [CORES])
            self.report(name, measure(load, run, [CORES]), "X @ X.T", numpy)

    def cells(self) -> None:
        header("Sparse cells", COLUMNS)
        path = self.data / "sc_pbmc_facs.npz"
        cases: dict[str, tuple[Callable[[], Any], Any]] = {
            "k = 1 to 15, CSR": (partial(real, path, sparse.csr_array), range(1, 16)),
            "200,000 rows": (partial(resampled_cells, path, 200_000), 10),
        }
        for name, (load, k) in cases.items():
            run = partial(fit, k=k)
            self.report(name, measure(load, run, [CORES]), "earlier", self.as_before(load, run))
        for n in (4000, 4200, 20_000, 60_000):
            ours = measure(partial(resampled_cells, path, n), partial(fit, k=10), [CORES])
            row(f"{n:,} rows", ours.seconds, round(ours.megabytes), "", "", "")

    def compare_networks(self, name: str, load: Callable[[], Any], estimator: str) -> None:
        run = partial(networks, estimator=estimator)
        ours, theirs = measure(load, run, [CORES]), self.as_before(load, run)
        # Our penalty's error on the earlier release's curve, whose grid has steps of 0.8.
        excess = max(
            curve[min(round(np.log(penalty) / np.log(0.8)), len(curve) - 1)] / curve.min() - 1
            for (penalty, _), (_, curve) in zip(ours.value, theirs.value, strict=True)
        )
        self.report(f"{estimator}, {name}", ours, "earlier", theirs, f"{excess:.2%}")

    def genes(self) -> None:
        header("Cross-validated networks", [*COLUMNS, "excess held-out error"])
        for estimator, p in (("glasso", 2000), ("neighborhood", 4000)):
            load = partial(two_cell_types, self.data / "sc_zeisel.npz", p)
            self.compare_networks(f"{p:,} genes", load, estimator)

    def paper(self) -> None:
        header("The paper's size: 200 x 10,280", [*COLUMNS, "excess held-out error"])
        load = partial(mcap.datasets.factors, 200, 10_280, 2, strength=0.2)
        self.compare_networks("p = 10,280", load, "neighborhood")
        ours = measure(load, partial(networks, estimator="glasso"), [CORES])
        row("glasso, p = 10,280", ours.seconds, round(ours.megabytes), "", "", "", "")


def main(earlier: str, data: str, *sections: str) -> None:
    harness.print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        targets = Targets(earlier, Path(data), Path(scratch))
        for section in sections or ("mixtures", "shapes", "cells", "genes", "paper"):
            getattr(targets, section)()


if __name__ == "__main__":
    main(*sys.argv[1:])
