"""Sparse counts beside scanpy, time against n, a 4 GB file, and what the search's caps cost.

Usage: scale.py [FILE.npz ...]      The files are labelled sets with more than 2,000 rows.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scanpy
import zarr
from scipy import sparse

import harness
import mcap
from harness import CORES, Array, best_time, header, measure, row

GENES, TYPES = 18_000, 10


def counts(n: int) -> Any:
    """Log counts of ten cell types, at about 300 genes a cell. Row i has type i % 10."""
    rng = np.random.default_rng(0)
    rates = rng.lognormal(0, 1.5, GENES) * np.where(rng.random((TYPES, GENES)) < 0.03, 5, 1)
    genes = np.empty((n, 340), np.int32)
    for kind, rate in enumerate(rates):
        genes[kind::TYPES] = rng.choice(GENES, genes[kind::TYPES].shape, p=rate / rate.sum())
    parts = np.ones(genes.size, np.float32), genes.ravel(), np.arange(n + 1) * genes.shape[1]
    X = sparse.csr_matrix(parts, shape=(n, GENES))
    X.sum_duplicates()
    return X.log1p()


def ours(X: Any, k: int = TYPES) -> Array:
    return mcap.fit(X, k).labels


def leiden(X: Any) -> Array:
    adata = scanpy.AnnData(X)
    scanpy.pp.pca(adata)
    scanpy.pp.neighbors(adata)
    scanpy.tl.leiden(adata, flavor="igraph", n_iterations=2)
    return np.asarray(adata.obs["leiden"].cat.codes)


def warmed_up(n: int) -> Any:
    """So that scanpy's just-in-time compilation is not on its clock."""
    X = counts(n)
    leiden(X[:9000])
    return X


def sparse_counts() -> None:
    header("Sparse counts, k = 10", ["", "n", "entries a row", "seconds", "extra MB", "ARI"])
    sizes = (1000, 3000, 10_000, 30_000, 50_000, 100_000)
    for n in sizes:
        runs = [("mcap", n, measure(partial(counts, n), ours, [CORES]))]
        if n == 50_000:
            runs.append(("scanpy", n, measure(partial(warmed_up, n), leiden, [CORES])))
        for name, _, m in runs:
            accuracy = mcap.adjusted_rand_index(np.arange(n) % TYPES, m.value)
            row(name, f"{n:,}", counts(1000).nnz // 1000, m.seconds, round(m.megabytes), accuracy)


def open_hdf5(path: Path) -> Any:
    return h5py.File(path)["X"]


def on_disk(folder: Path) -> None:
    shape, step = (200, 5_000_000), 50_000
    rng, labels = np.random.default_rng(0), np.arange(200) % 2
    scores = np.float32(rng.normal(size=(200, 16)) * (np.arange(16) % 2 == labels[:, None]))
    mapped = np.lib.format.open_memmap(folder / "X.npy", "w+", np.float32, shape)
    layout: dict[str, Any] = {"shape": shape, "dtype": "f4", "chunks": (200, step)}
    with h5py.File(folder / "X.h5", "w") as file:
        stores = [mapped, file.create_dataset("X", **layout)]
        stores.append(zarr.create_array(folder / "X.zarr", compressors=None, **layout))
        for start in range(0, shape[1], step):
            block = rng.standard_normal((200, step), np.float32)
            block += 0.1 * np.asarray(scores) @ rng.standard_normal((16, step), np.float32)
            for store in stores:
                store[:, start : start + step] = block
    mapped.flush()
    header("200 x 5,000,000 float32 (4 GB), k = 2", ["", "seconds", "private MB", "ARI"])
    loaders: dict[str, Any] = {
        "np.memmap": partial(np.load, folder / "X.npy", mmap_mode="r"),
        "h5py": partial(open_hdf5, folder / "X.h5"),
        "Zarr": partial(zarr.open_array, folder / "X.zarr", mode="r"),
    }
    for name, load in loaders.items():
        m = measure(load, partial(ours, k=2), [CORES], private=True)
        row(name, m.seconds, round(m.megabytes), mcap.adjusted_rand_index(labels, m.value))


def caps(path: Path) -> None:
    X, y = harness.load_labelled(path)
    cells: list[object] = []
    for lifted in ({}, {"max_q": None, "max_search_rows": None}):
        scores: list[float] = []

        def run(options: Any = lifted, scores: list[float] = scores) -> None:
            result = mcap.fit(X, y.max() + 1, seed=len(scores), **options)
            scores.append(mcap.adjusted_rand_index(y, result.labels))

        seconds = best_time(run, budget=np.inf, most=5)
        cells += [f"{np.mean(scores):.3f} ± {np.std(scores, ddof=1):.3f}", seconds]
    row(path.stem, f"{len(X):,}", *cells)


if __name__ == "__main__":
    harness.print_machine("scanpy", "h5py", "zarr")
    sparse_counts()
    with tempfile.TemporaryDirectory() as scratch:
        on_disk(Path(scratch))
    header(
        "The caps, over 5 seeds", ["set", "n", "ARI, capped", "seconds", "ARI, lifted", "seconds"]
    )
    for argument in sys.argv[1:]:
        caps(Path(argument))
