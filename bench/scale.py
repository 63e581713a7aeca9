"""Sparse counts beside scanpy, a 4 GB file, and what the search's caps cost."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scanpy
import zarr

import mcap
from harness import CORES, Array, best_time, header, measure, row, sized
from inputs import TYPES, Inputs, counts, load_labelled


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


def beside_scanpy(_: Inputs) -> None:
    n = sized(50_000, 300)
    header(f"{n:,} sparse cells, k = {TYPES}", ["", "seconds", "extra MB", "ARI"])
    for name, load, call in (("mcap", counts, ours), ("scanpy", warmed_up, leiden)):
        m = measure(partial(load, n), call, [CORES])
        row(
            name,
            m.seconds,
            round(m.megabytes),
            mcap.adjusted_rand_index(np.arange(n) % TYPES, m.value),
        )


def open_hdf5(path: Path) -> Any:
    return h5py.File(path)["X"]


def read_once(store: Any, step: int) -> None:
    for start in range(0, store.shape[1], step):
        np.require(store[:, start : start + step], requirements="C")


def on_disk(inputs: Inputs) -> None:
    folder, shape, step = inputs.scratch, (200, sized(5_000_000, 2000)), sized(50_000, 500)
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
    os.sync()  # Or the writing would go on beside the fits.
    header(
        "200 x 5,000,000 float32 (4 GB), k = 2", ["", "seconds", "one reading", "private MB", "ARI"]
    )
    loaders: dict[str, Any] = {
        "np.memmap": partial(np.load, folder / "X.npy", mmap_mode="r"),
        "h5py": partial(open_hdf5, folder / "X.h5"),
        "Zarr": partial(zarr.open_array, folder / "X.zarr", mode="r"),
    }
    for name, load in loaders.items():
        # First, since it also fills the page cache.
        reading = measure(load, partial(read_once, step=step), [CORES]).seconds
        m = measure(load, partial(ours, k=2), [CORES], private=True)
        agreement = mcap.adjusted_rand_index(labels, m.value)
        row(name, m.seconds, reading, round(m.megabytes), agreement)


def caps_on(path: Path) -> None:
    X, y = load_labelled(path)
    cells: list[object] = []
    choices: list[dict[str, Any]] = [{}, {"max_q": None, "max_search_rows": None}]
    for lifted in choices:
        fit = partial(mcap.fit, X, y.max() + 1, **lifted)
        cells += [mcap.adjusted_rand_index(y, fit().labels), best_time(fit, most=5)]
    row(path.stem, f"{len(X):,}", *cells)


def caps(inputs: Inputs) -> None:
    columns = ["set", "n", "ARI, capped", "seconds", "ARI, lifted", "seconds"]
    header("The caps on q and on searched rows", columns)
    for name in ("sc_pbmc_facs", "sc_worm_neuron", "sc_pbmc4k_2000"):
        caps_on(inputs.real(name))
