"""Sparse, on-disk and Dask matrices give the dense result."""

import os
import signal
import threading
import time

import dask.array as da
import h5py
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import svds

import mcap
from helpers import ari, assert_identical, assert_same_fit, loadings_of
from mcap._input import disk


def assert_agrees(given, X):
    expected = mcap.fit(X, 3)
    result = mcap.fit(given, 3)
    assert_same_fit(result, expected, 1e-4)
    assert_allclose(expected.transform(given), expected.embedding, atol=1e-8)
    for projection in ("gaussian", "achlioptas"):
        ours, dense = (mcap.fit(data, 1, q=5, projection=projection) for data in (given, X))
        assert_allclose(ours.embedding, dense.embedding, atol=1e-8)
    options = {"penalty": 0.3, "features": [40, 3, 59, *range(5, 30)]}
    both = (mcap.networks(data, expected, **options) for data in (given, X))
    for ours, dense in zip(*both, strict=True):
        assert_allclose(ours.mean, dense.mean, atol=1e-12)
        assert_allclose(ours.variance, dense.variance, atol=1e-12)
        assert_allclose(ours.precision.toarray(), dense.precision.toarray(), atol=1e-3)


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil"])
@pytest.mark.parametrize("dtype", [np.float32, np.uint8])
def test_sparse(counts, form, kind, dtype):
    assert_agrees(getattr(sparse, f"{form}_{kind}")(counts.astype(dtype)), counts)


@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_unsorted_and_repeated_entries_are_read_and_left_alone(counts, form, index):
    X = sparse.csr_array(counts).asformat(form)
    lines = np.repeat(np.arange(len(X.indptr) - 1), 2 * np.diff(X.indptr))
    order = np.lexsort((np.random.default_rng(0).random(len(lines)), lines))
    X.data = (X.data[:, None] * [0.25, 0.75]).ravel()[order]
    X.indices, X.indptr = np.repeat(X.indices, 2)[order].astype(index), 2 * X.indptr.astype(index)
    before = X.data.copy(), X.indices.copy()
    assert_agrees(X, counts)
    assert_array_equal((X.data, X.indices), before)


@pytest.mark.slow
def test_a_sparse_matrix_that_could_never_be_dense():
    rng = np.random.default_rng(0)
    n, p = 30_000, 400_000
    rows = np.repeat(np.arange(n), 20)
    columns = np.where(
        rng.random(len(rows)) < 0.8,
        rows % 2 * 8 + rng.integers(8, size=len(rows)),
        rng.integers(p, size=len(rows)),
    )
    X = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(n, p))
    assert ari(np.arange(n) % 2, mcap.fit(X, 2, q=2).labels) == 1


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(disk, "BLOCK_BYTES", 30_000)


def test_memory_map(counts, tmp_path):
    np.save(tmp_path / "x.npy", counts)
    assert_agrees(np.load(tmp_path / "x.npy", mmap_mode="r"), counts)


@pytest.mark.parametrize("chunks", [None, (7, 60), (90, 5), (16, 16), "rows"])
@pytest.mark.parametrize("budget", [2000, 30_000])  # The first is too little for a Gram matrix.
def test_hdf5(counts, chunks, budget, tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "BLOCK_BYTES", budget)
    chunks = (3, counts.shape[1]) if chunks == "rows" else chunks
    monkeypatch.setattr(h5py.Dataset, "__array__", lambda *_, **__: pytest.fail("read whole"))
    with h5py.File(tmp_path / "x.h5", "w") as file:
        assert_agrees(file.create_dataset("x", data=counts.astype(">i2"), chunks=chunks), counts)


def test_zarr(counts, tmp_path, small_blocks, monkeypatch):
    monkeypatch.setattr(zarr.Array, "__array__", lambda *_, **__: pytest.fail("read whole"))
    array = zarr.open_array(
        str(tmp_path), mode="w", shape=counts.shape, dtype="f4", chunks=(45, 30)
    )
    array[:] = counts
    assert_agrees(array, counts)


def test_disk_reads_are_few_bounded_and_aligned(counts, small_blocks):
    class Recorder:
        shape, dtype, chunks = counts.shape, counts.dtype, (10, 10)
        reads = np.zeros(shape)

        def __getitem__(self, key):
            assert counts[key].nbytes <= disk.BLOCK_BYTES
            assert key[0].start % 10 == key[1].start % 10 == 0
            self.reads[key] += 1
            return counts[key]

    mcap.fit(Recorder(), 3, normalize="none")
    assert Recorder.reads[1:].max() == 3
    Recorder.reads[:] = 0
    mcap.fit(Recorder(), 3, scaling="none", normalize="none")
    assert Recorder.reads[1:].max() == (2 if counts.shape[1] > len(counts) else 3)


@pytest.mark.parametrize("chunks", [(35, -1), (-1, 25), (50, 45)])
def test_dask(counts, chunks):
    assert_agrees(da.from_array(counts, chunks), counts)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_wide_file_is_read_three_times_and_its_errors_come_through(threads, monkeypatch):
    X, _ = mcap.datasets.isotropic(40, 3000, d=1)
    monkeypatch.setattr(disk, "BLOCK_BYTES", 40 * 500 * 8)
    reads, before = np.zeros(3000), threading.active_count()

    class File:
        shape, dtype, chunks = X.shape, X.dtype, (40, 500)

        def __getitem__(self, key):
            reads[key[1]] += 1
            if reads[-1] > 4:
                raise OSError("the disk is gone")
            return X[key]

    assert_same_fit(mcap.fit(File(), 2, n_threads=threads), mcap.fit(X, 2), 1e-6)
    # A few columns are also looked at, for their kind of values.
    assert (reads.min(), reads.max()) == (3, 4) and (reads == 4).mean() < 0.1
    with pytest.raises(OSError, match="the disk is gone"):
        mcap.fit(File(), 2, n_threads=threads)
    assert threading.active_count() == before


def test_dask_with_sparse_and_empty_blocks(counts):
    chunks = ((40, 0, len(counts) - 40), (counts.shape[1],))
    assert_agrees(da.from_array(counts, chunks).map_blocks(sparse.csr_matrix), counts)


@pytest.fixture
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("chunks", [(30, -1), (-1, 100)])
def test_on_a_cluster_blocks_stay_with_the_workers(groups, fitted, client, chunks):
    here = os.getpid()

    def only_on_workers(block):
        assert os.getpid() != here
        return block

    X = da.from_array(groups[0], chunks).map_blocks(only_on_workers, meta=np.empty((0, 0)))
    assert_same_fit(mcap.fit(X, 3), fitted)


def test_a_worker_killed_mid_run(groups, fitted, client, tmp_path):
    marker = tmp_path / "killed"

    def die_once(block, block_id=None):
        if block_id == (0, 4) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.01)
        return block

    X = da.from_array(groups[0], (-1, 100)).map_blocks(die_once, meta=np.empty((0, 0)))

    def arm(event):  # Not during the first read, but in the pass for the Gram matrix.
        if event.stage == "gram matrix" and event.done == 0:
            marker.unlink()

    marker.touch()
    before = set(client.run(os.getpid).values())
    assert_same_fit(mcap.fit(X, 3, progress=arm), fitted)
    assert set(client.run(os.getpid).values()) != before


@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
@pytest.mark.parametrize("form", ["csr", "csc", "unsorted", "dense"])
@pytest.mark.parametrize("shape", [(1300, 6000), (6000, 1300)], ids=["wide", "tall"])
def test_large_sparse_products_match_scipy(shape, form):
    rng = np.random.default_rng(0)
    y = np.arange(shape[0]) % 3
    X = rng.poisson(rng.gamma(0.5, 0.12, (3, shape[1]))[y]).astype(np.float32)
    S = sparse.csr_array(X)
    given = {
        "csr": S,
        "csc": S.tocsc(),
        "unsorted": S[:, ::-1][:, np.arange(shape[1])[::-1]],
        "dense": X,
    }[form]
    result = mcap.fit(given, 3, scaling="none", covariance="shared")
    centred = X - X.mean(0, dtype=float)
    exact = svds(centred, 2, v0=np.sin(np.arange(1300)), return_singular_vectors=False)[::-1]
    assert_allclose(np.linalg.norm(result.embedding[:, :2], axis=0), exact, rtol=1e-5)
    assert_allclose(result.embedding, centred @ loadings_of(result), atol=1e-3)
    assert ari(y, result.labels) == 1
    assert_identical(mcap.fit(given, 3, scaling="none", covariance="shared", n_threads=3), result)
