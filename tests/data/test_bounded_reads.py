"""However an AnnData holds X, a pass reads it once, in blocks of bounded size."""

import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import anndata
import dask
import dask.array as da
import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import mcap
from helpers import assert_same_fit
from mcap._input import disk, stored

BUDGET = 20_000
LAYOUTS = {"dense": np.asarray, "csr": sparse.csr_matrix, "csc": sparse.csc_matrix}


def sparse_dataset(group):
    return (getattr(anndata, "io", None) or anndata.experimental).sparse_dataset(group)


def uneven(shape):
    """Rows and columns of very different density."""
    rng = np.random.default_rng(0)
    density = np.outer(*(np.linspace(0.1, 1, size) ** 2 for size in shape))
    return np.float32(rng.random(shape) * (rng.random(shape) < density))


@contextmanager
def recorded_reads():
    """The sizes of the reads of a matrix's values or indices."""
    reads, real, direct = [], h5py.Dataset.__getitem__, h5py.Dataset.read_direct

    def spy(dataset, *arguments, **options):
        out = real(dataset, *arguments, **options)
        if not dataset.name.endswith("indptr"):
            reads.append(np.asarray(out).nbytes)
        return out

    def spy_direct(dataset, out, *arguments):
        reads.append(out.nbytes)
        direct(dataset, out, *arguments)

    with (
        mock.patch.object(h5py.Dataset, "read_direct", spy_direct),
        mock.patch.object(h5py.Dataset, "__getitem__", spy),
        mock.patch.object(disk, "BLOCK_BYTES", BUDGET),
        mock.patch.object(stored, "HDF5_BUFFER_BYTES", 64),
    ):
        yield reads


def selector(kind, size):
    order = np.random.default_rng(size).permutation(size)
    return {
        "all": slice(None),
        "slice": slice(size // 4, None, 2),
        "mask": order % 5 > 0,
        "shuffled": order[: size * 3 // 4],
    }[kind]


KINDS = st.sampled_from(["all", "slice", "mask", "shuffled"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
@settings(max_examples=120)
@given(
    st.sampled_from([(60, 900), (900, 60), (230, 240)]),
    st.sampled_from(list(LAYOUTS)),
    st.sampled_from(["X", "raw", "layer"]),
    st.sampled_from([None, "gzip"]),
    *(KINDS, KINDS, st.booleans()),
)
def test_any_mix_is_read_once_in_bounded_blocks(
    shape, layout, place, compression, rows, columns, masked
):
    X = uneven(shape)
    matrix = LAYOUTS[layout](X)
    size = X.nbytes if layout == "dense" else 8 * matrix.nnz
    whole = anndata.AnnData(matrix)
    whole.var["keep"] = np.arange(shape[1]) % 3 > 0
    whole.raw = whole.copy()
    views = rows != "all" or columns != "all"
    rows, columns = selector(rows, shape[0]), selector(columns, shape[1])
    with tempfile.TemporaryDirectory() as folder:
        whole.write_h5ad(path := Path(folder, "a.h5ad"), compression=compression)
        backed = adata = anndata.read_h5ad(path, backed="r")
        options = {"mask_var": "keep" if masked else None, "layer": None}
        if place == "layer":
            lazy = backed.file["X"] if layout == "dense" else sparse_dataset(backed.file["X"])
            adata = anndata.AnnData(obs=whole.obs, var=whole.var, layers={"lazy": lazy})
            options["layer"] = "lazy"
        adata = adata[rows, columns] if views else adata
        if place == "raw":
            adata, columns = adata.raw, slice(None)
        expected = X[rows][:, columns][:, adata.var["keep"] if masked else slice(None)]
        with recorded_reads() as reads:
            result = mcap.fit(adata, 1, q=2, **options)
            largest = max(reads)
            reads.clear()
            nets = mcap.networks(adata, result, estimator=None) if place != "raw" else None
            largest = max([largest, *reads])
            reads.clear()
            scores = result.transform(adata)
        backed.file.close()
    assert max(largest, *reads) <= BUDGET
    assert sum(reads) <= size
    assert len(reads) <= 4 * size / BUDGET + 4
    assert_same_fit(result, mcap.fit(expected, 1, q=2), 2e-3)
    assert_allclose(scores, result.embedding, atol=1e-4)
    assert nets is None or np.allclose(nets[0].mean, expected.mean(0), atol=1e-6)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_error_gives_the_place_in_the_view(layout, tmp_path):
    X = uneven((200, 300))
    X[150, 20] = np.nan
    anndata.AnnData(LAYOUTS[layout](X)).write_h5ad(tmp_path / "a.h5ad")
    view = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")[np.arange(200)[::-1], 10:]
    with recorded_reads(), pytest.raises(ValueError, match=r"row 49, column 10.*'150'.*'20'"):
        mcap.fit(view)


@pytest.mark.parametrize("member", ["indices", "indptr"])
def test_a_damaged_sparse_file_is_refused(member, tmp_path):
    anndata.AnnData(sparse.csr_matrix(uneven((50, 60)))).write_h5ad(tmp_path / "a.h5ad")
    with h5py.File(tmp_path / "a.h5ad", "r+") as file:
        file["X"][member][9] = 10**6
    with pytest.raises(ValueError, match="malformed"):
        mcap.fit(anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")[:, ::2])


def test_a_backed_file_without_x_gets_the_advice_about_layers(groups, tmp_path):
    anndata.AnnData(shape=(120, 700), layers={"log": groups[0]}).write_h5ad(tmp_path / "a.h5ad")
    backed = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    for adata in (backed, backed[:100]):
        with pytest.raises(ValueError, match=r"no X. Its layers are \['log'\]"):
            mcap.fit(adata)
        assert mcap.fit(adata, 3, layer="log").k == 3


def test_annotate_refuses_before_the_work_and_loses_no_fit(groups, fitted, tmp_path):
    anndata.AnnData(groups[0]).write_h5ad(tmp_path / "a.h5ad")
    backed, events = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r"), []
    with pytest.raises(ValueError, match="view of a backed"):
        mcap.annotate(backed[:100], 3, progress=events.append)
    with pytest.raises(TypeError, match="key_added"):
        mcap.annotate(backed, 3, key_added=None, progress=events.append)
    assert events == []
    refusing = mock.patch.object(type(backed.obs), "__setitem__", side_effect=OSError("locked"))
    with refusing, pytest.warns(mcap.MCAPWarning, match="could not be written.*locked"):
        assert_array_equal(mcap.annotate(backed, 3).labels, fitted.labels)


@pytest.mark.parametrize("chunks", [(4, -1), (-1, 20), (12, 175)])
def test_a_dask_graph_holds_each_operand_once(fitted, chunks, tmp_path):
    from distributed.protocol import pickle

    sizes = []

    def measuring(graph, keys, **_):
        graph = graph.__dask_graph__() if hasattr(graph, "__dask_graph__") else graph
        sizes.append(len(pickle.dumps(dict(graph))))
        return dask.get(graph, keys)

    with dask.config.set(scheduler=measuring):
        fitted.novelty(da.ones((120, 700), chunks=chunks) * 0.9)
    fitted.save(tmp_path / "x.npz")
    loadings = np.load(tmp_path / "x.npz")["table"].nbytes
    assert loadings < max(sizes) < 2 * loadings + 40_000


@pytest.mark.parametrize("first_is_dense", [False, True])
def test_sparse_chunks_that_dask_takes_for_dense(counts, first_is_dense):
    X = counts if len(counts) > counts.shape[1] else counts.T
    blocks = [sparse.csr_matrix(block) for block in np.split(X, 4)]
    blocks[0] = blocks[0].toarray() if first_is_dense else blocks[0]
    parts = [da.from_delayed(dask.delayed(block), block.shape, float) for block in blocks]
    assert_same_fit(mcap.fit(da.concatenate(parts), 1, q=3), mcap.fit(X, 1, q=3), 1e-4)


def test_a_chunk_of_another_shape_is_refused():
    X = da.from_delayed(dask.delayed(np.ones((5, 9))), (5, 4), float)
    with pytest.raises(ValueError, match=r"shape \(5, 9\), but X declares \(5, 4\)"):
        mcap.fit(X)


@pytest.mark.parametrize("budget", [BUDGET, 10**8])
def test_a_view_of_an_array_in_memory(budget, monkeypatch):
    monkeypatch.setattr(disk, "BLOCK_BYTES", budget)
    X, rows, columns = uneven((300, 400)), selector("shuffled", 300), selector("mask", 400)
    adata = anndata.AnnData(X)
    for view in (
        adata[rows],
        adata[:, columns],
        adata[rows, columns],
        adata[10:][rows[rows < 290]],
    ):
        assert_same_fit(mcap.fit(view, 1, q=2), mcap.fit(np.array(view.X), 1, q=2), 2e-3)
