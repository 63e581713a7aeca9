"""An atlas that anndata wrote to Zarr, read lazily on workers that could not hold it."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from unittest import mock

import anndata
import numpy as np
import zarr
from distributed import Client, LocalCluster
from scipy import sparse

import mcap
from harness import CORES, header, megabytes, row, sized
from inputs import GENES, TYPES, Inputs, counts
from mcap._input.dask import DaskBlocks

CELLS, DRAWS = sized((500_000, 750), (600, 200))
PATIENCE = 420  # Seconds.


def write(path: Path) -> float:
    X = sparse.vstack([counts(CELLS // 10, DRAWS, seed) for seed in range(10)], format="csr")
    anndata.AnnData(X).write_zarr(path)
    return float(X.data.nbytes + X.indices.nbytes + X.indptr.nbytes)


def loopback_bytes() -> int:
    """All that the client, the scheduler and the workers have sent one another."""
    lines = Path("/proc/net/dev").read_text().replace(":", " ").splitlines()
    return next(int(line.split()[1]) for line in lines if line.split()[0] == "lo")


def ours(X: Any) -> tuple[object, object]:
    passes, real = [], DaskBlocks.run

    def counted(blocks: DaskBlocks, out: Any, job: Any, grid: Any) -> None:
        passes.append(job.name != "gather")  # That reads one row.
        real(blocks, out, job, grid)

    with mock.patch.object(DaskBlocks, "run", counted):
        labels = mcap.fit(X, TYPES).labels
    return sum(passes), mcap.adjusted_rand_index(np.arange(CELLS) % TYPES, labels)


def scanpy_pca(X: Any) -> tuple[object, object]:
    import scanpy

    adata = anndata.AnnData(X)
    scanpy.pp.pca(adata)
    adata.obsm["X_pca"].compute()
    return "", ""


def peak() -> float:
    return megabytes("VmHWM")


def on_cluster(
    call: Callable[[Any], Any],
    path: Path,
    chunk: int,
    workers: int,
    limit: float,
    answer: Connection,
) -> None:
    os.setpgrp()  # So that the workers can be stopped with it.
    options: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 40}
    options |= {"n_workers": workers, "threads_per_worker": 1, "memory_limit": int(limit)}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        stored = zarr.open_group(path, mode="r")["X"]
        X = anndata.experimental.read_elem_lazy(stored, chunks=(chunk, GENES))
        sent, start = loopback_bytes(), time.perf_counter()
        try:
            passes, score = call(X)
        except Exception as error:  # Whatever a worker's death raises.
            answer.send([f"failed after {time.perf_counter() - start:.0f}: {type(error).__name__}"])
            return
        seconds, sent = time.perf_counter() - start, loopback_bytes() - sent
        memory = [round(max(client.run(peak).values())), round(peak())]
        answer.send([f"{seconds:.0f}", passes, round(sent / 1e6), *memory, score])


def run(inputs: Inputs) -> None:
    size = write(path := inputs.scratch / "atlas.zarr")
    small, everything = max(0.9 * size / CORES, 8e8), os.sysconf("SC_PHYS_PAGES") * 4096
    columns = [
        "",
        "workers",
        "seconds",
        "passes",
        "MB sent",
        "a worker's peak MB",
        "the client's",
        "ARI",
    ]
    header(f"{CELLS:,} x {GENES:,}, {size / 1e9:.2f} GB as CSR", columns)
    # scanpy holds a genes x genes matrix for each chunk, so it also gets fewer, and more memory.
    contenders = [
        ("mcap.fit", ours, CELLS // 50, CORES, small),
        ("scanpy.pp.pca", scanpy_pca, CELLS // 50, CORES, small),
        ("scanpy.pp.pca", scanpy_pca, CELLS // 4, CORES, 0.45 * everything),
    ]
    context = multiprocessing.get_context("spawn")
    for name, call, chunk, workers, limit in contenders[: sized(3, 2)]:
        ours_end, theirs = context.Pipe()
        process = context.Process(
            target=on_cluster, args=(call, path, chunk, workers, limit, theirs)
        )
        process.start()
        theirs.close()
        cells = ours_end.recv() if ours_end.poll(PATIENCE) else [f"stopped after {PATIENCE}"]
        row(name, f"{workers} x {limit / 1e9:.2f} GB", *cells)
        process.join(15)
        if process.is_alive() and process.pid:
            os.killpg(process.pid, signal.SIGKILL)
