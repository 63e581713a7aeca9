"""Labels and names from Arrow, polars, narwhals and xarray are read as X is."""

import pickle

import anndata
import narwhals
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mcap
from helpers import assert_same_fit, run_python

RNG, Y = np.random.default_rng(0), np.arange(60) % 3
X = RNG.normal(size=(60, 40)) + 2 * RNG.normal(size=(3, 40))[Y]
FRAME = pd.DataFrame(X).add_prefix("g").rename(index="s{}".format)
GAPPY = ["a", "b", None] * 20


@pytest.mark.parametrize("native", [FRAME, pl.from_pandas(FRAME), pl.from_pandas(FRAME).lazy()])
def test_a_narwhals_frame_is_read_as_its_own_library_has_it(native):
    result = mcap.fit(narwhals.from_native(native), 3)
    assert list(result.feature_names) == list(FRAME.columns)
    assert_same_fit(result, mcap.fit(X, 3))


@pytest.mark.parametrize(
    "wrap",
    [
        pa.Table.from_pandas,
        pa.RecordBatch.from_pandas,
        narwhals.from_native,
        lambda table: narwhals.from_native(table["label"], series_only=True),
    ],
)
def test_labels_keep_their_samples_names(wrap):
    labels = pd.DataFrame({"label": Y}, FRAME.index).sort_values("label")
    assert_allclose(mcap.networks(FRAME, wrap(labels), estimator=None)[1].mean, X[Y == 1].mean(0))


@pytest.mark.parametrize(
    "labels",
    [
        pa.array(GAPPY).dictionary_encode(),
        pa.chunked_array([pa.array(GAPPY).dictionary_encode()]),
        pa.table({"donor": pa.array(GAPPY).dictionary_encode()}),
        pl.Series(GAPPY, dtype=pl.Categorical),
        pd.Series(GAPPY, dtype="string"),
        pd.Series([True, False, None] * 20, dtype="boolean"),
    ],
)
def test_null_labels_are_missing(labels):
    with pytest.raises(ValueError, match=r"20 batch label\(s\) are missing"):
        mcap.fit(X, batch=labels)


def test_an_arrow_table_is_read_as_it_now_is():
    table = pa.Table.from_pandas(FRAME.round().convert_dtypes())
    table = table.set_column(0, "g0", pa.array(X[:, 0])).append_column("age", pa.array(X[:, 1]))
    result = mcap.fit(table, 3)
    assert (result.sample_names[1], result.feature_names[-1]) == ("s1", "age")
    assert_same_fit(result, mcap.fit(np.c_[X[:, 0], X[:, 1:].round(), X[:, 1]], 3))


def test_polars_default_names_are_matched_both_ways():
    table = pl.DataFrame(X, orient="row")
    turned = table.select(sorted(table.columns))
    for fitted, new in ((table, turned), (turned, table)):
        result = mcap.fit(fitted, 3)
        assert_allclose(result.transform(new), result.embedding, atol=1e-8)


def test_xarray_names_need_not_be_their_dimensions():
    genes = {"gene": ("feature", list(FRAME.columns))}
    array = xr.DataArray(X, dims=("sample", "feature"), coords=genes).set_xindex("gene")
    result = mcap.fit(array, 3)
    assert_allclose(result.transform(array.sortby("gene")), result.embedding, atol=1e-8)


@pytest.mark.parametrize(
    "names", [("2024-03-05_01-02", "2024-03-05_02-01"), ("2024-03-05A01", "2024-03-05B01")]
)
def test_codes_that_begin_with_a_date_are_not_times(names):
    result = mcap.fit(X, 3, batch=[names[0]] * 30 + ["other"] * 30)
    assert_array_equal(*(result.transform(X + 1, batch=[x] * 60) for x in (names[1], "new")))


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("1650", periods=60, freq="Y"),
        pd.interval_range(pd.Timestamp("2020-10-01", tz="Europe/Paris"), periods=60),
    ],
)
def test_distant_periods_and_local_days_come_back(index):
    back = pickle.loads(pickle.dumps(mcap.fit(pd.DataFrame(X, index), 3)))
    assert back.to_frame().index.equals(index)


def test_annotate_drops_earlier_levels_of_a_lazy_anndata(tmp_path):
    if not hasattr(anndata.experimental, "read_lazy"):
        pytest.skip("this anndata cannot read lazily")
    adata = anndata.AnnData(X, pd.DataFrame({"mcap_k7": Y, "age": Y}, FRAME.index))
    adata.uns["mcap"] = {"levels": [2, 7]}
    adata.write_h5ad(tmp_path / "a.h5ad")
    lazy = anndata.experimental.read_lazy(tmp_path / "a.h5ad")
    mcap.annotate(lazy, 3)
    assert {"age", "mcap", "mcap_k7"} & set(lazy.obs.columns) == {"age", "mcap"}


def test_a_file_is_fitted_after_the_main_thread_has_ended():
    printed = run_python("""
        import threading, numpy as np, mcap
        from mcap._input import disk
        disk.BLOCK_BYTES = 10_000
        X = np.random.default_rng(0).integers(0, 9, (60, 2000), dtype="i1")
        X[::2, ::2] += 3
        def work():
            threading.main_thread().join()
            print(mcap.fit(X, 2, n_threads=2).labels.sum())
        threading.Thread(target=work).start()
    """)
    assert printed.strip() == "30"


def test_a_search_over_any_setting_gets_the_warning_about_score():
    model = mcap.MCAP(3).set_params(q=2).fit(X)
    with pytest.warns(mcap.MCAPWarning, match="cannot compare"):
        model.score(X)


@pytest.mark.parametrize("name", ["embedding", "levels", "selection", "consensus"])
def test_a_plot_asks_for_a_result(name):
    with pytest.raises(TypeError, match=r"needs the Result.*AnnData"):
        getattr(mcap.plot, name)(anndata.AnnData(X))


def test_xarray_names_need_no_index_and_labels_are_no_names(groups):
    X, (n, p) = groups[0], groups[0].shape
    coords = {"kind": ("feature", ["a", "b"] * (p // 2)), "tissue": ("sample", ["liver"] * n)}
    coords["gene"] = ("feature", [f"g{j}" for j in range(p)])
    array = pytest.importorskip("xarray").DataArray(X, dims=("sample", "feature"), coords=coords)
    result = mcap.fit(array, 3)
    assert (result.sample_names, result.feature_names[1]) == (None, "g1")
    assert np.allclose(result.transform(array[:, ::-1]), result.embedding)
