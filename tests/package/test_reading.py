"""Values are read as the container means them, and names and labels keep their identity."""

import datetime
import enum
import pickle
import uuid
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import anndata
import dask.array as da
import dask.dataframe as dd
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

import mcap
from helpers import assert_same_fit

RNG, Y = np.random.default_rng(0), np.repeat([0, 1], 30)
X = np.round(10 * (RNG.normal(size=(60, 40)) + RNG.normal(size=(2, 40))[Y]))
FRAME = pd.DataFrame(X, [f"s{i}" for i in range(60)], [f"g{j}" for j in range(40)])
GAPS = RNG.random(X.shape) < 0.05
MASKED = np.ma.array(np.where(GAPS, -999, X), mask=GAPS)


def means(given, **options):
    return mcap.networks(given, Y, estimator=None, **options)[0].mean


@pytest.mark.parametrize("matrix", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("columns", [slice(30, None), [7, 3, 20], slice(None, None, -1)])
@pytest.mark.parametrize("rows", [slice(None), slice(10, 50)])
def test_a_slice_of_a_backed_raw_has_its_own_genes(matrix, rows, columns, tmp_path):
    adata = anndata.AnnData(FRAME)
    adata.X = matrix(X)
    adata.raw = adata
    adata[:, :5].copy().write_h5ad(tmp_path / "x.h5ad")
    raw = anndata.read_h5ad(tmp_path / "x.h5ad", backed="r").raw[rows, columns]
    if raw.n_obs != len(Y[rows]):
        pytest.skip("This anndata forgets which rows of a .raw were chosen.")
    net = mcap.networks(raw, Y[rows], estimator=None)[0]
    assert_array_equal(net.feature_names, FRAME.columns[columns])
    assert_allclose(net.mean, X[rows][Y[rows] == 0][:, columns].mean(0))


WITH_GAPS = {
    "masked": lambda: MASKED,
    "masked integers": lambda: MASKED.astype(int),
    "masked rows": lambda: list(MASKED),
    "masked chunks": lambda: da.from_array(MASKED, 30),
    "masked chunks in xarray": lambda: xr.DataArray(da.from_array(MASKED, 30)),
    "masked AnnData": lambda: anndata.AnnData(MASKED),
    "sparse integers": lambda: (
        pd.DataFrame(MASKED).astype(pd.SparseDtype(float)).astype(pd.SparseDtype("int64", np.nan))
    ),
    "nullable integers": lambda: pd.DataFrame(MASKED).astype("Int64"),
    "Arrow nulls": lambda: pa.table({f"g{j}": pa.array(MASKED[:, j]) for j in range(40)}),
}


@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
@pytest.mark.parametrize("kind", WITH_GAPS)
def test_a_gap_is_missing_or_refused_everywhere(kind):
    given, nans = WITH_GAPS[kind](), MASKED.filled(np.nan)
    assert_allclose(means(given, allow_missing=True), np.nanmean(nans[Y == 0], 0))
    model = mcap.MCAP(allow_missing=True, q=2)
    assert_allclose(model.fit_transform(given), model.fit_transform(nans), atol=1e-3)
    calls = [mcap.fit, means, mcap.MCAP().fit, mcap.fit(X).predict]
    for call in calls + [mcap.rank_normalize] * ("AnnData" not in kind):
        with pytest.raises(ValueError, match=r"NaN|masked"):
            call(given)


def test_a_masked_label_is_missing():
    for labels in (np.ma.masked_equal(Y, 1), da.ma.masked_equal(da.from_array(Y), 1)):
        with pytest.raises(ValueError, match=r"30 batch label.*missing"):
            mcap.fit(X, batch=labels)


@pytest.mark.parametrize("kind", ["coo", "csr", "csc", "chunks", "picked", "backed"])
def test_true_stored_twice_is_one(kind, tmp_path):
    rows, columns = np.sort(RNG.integers(60, size=3000)), RNG.integers(40, size=3000)
    parts = (np.ones(3000, bool), columns, np.searchsorted(rows, np.arange(61)))
    csr, right = sparse.csr_matrix(parts, (60, 40)), np.zeros((60, 40))
    right[rows, columns] = 1
    given, options = csr, {}
    if kind == "coo":
        given = sparse.coo_matrix((parts[0], (rows, columns)), (60, 40))
    elif kind == "csc":
        given = csr.tocsc()
    elif kind == "chunks":
        given = da.from_array(csr, (30, 40), asarray=False)
    elif kind == "picked":
        given, options, right = anndata.AnnData(csr), {"features": [5, 2]}, right[:, [5, 2]]
    elif kind == "backed":
        anndata.AnnData(csr).write_h5ad(tmp_path / "x.h5ad")
        given = anndata.read_h5ad(tmp_path / "x.h5ad", backed="r")
    assert_allclose(means(given, **options), right[Y == 0].mean(0))
    assert csr.nnz == 3000


def test_normal_scores_drop_what_described_the_old_values(tmp_path):
    counts = xr.DataArray(X.astype("i4"), name="x", attrs={"title": "t", "valid_min": 0})
    counts.to_netcdf(tmp_path / "a.nc", engine="scipy", encoding={"x": {"scale_factor": 2.0}})
    read = xr.load_dataarray(tmp_path / "a.nc", engine="scipy")
    mcap.rank_normalize(read).to_netcdf(tmp_path / "b.nc", engine="scipy")
    back = xr.load_dataarray(tmp_path / "b.nc", engine="scipy")
    assert_allclose(back, mcap.rank_normalize(read.to_numpy()), atol=1e-6)
    assert (back.attrs, read.attrs.keys()) == ({"title": "t"}, {"title", "valid_min"})
    assert read.encoding["scale_factor"] == 2


def test_normal_scores_of_a_file(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        scores = mcap.rank_normalize(file.create_dataset("x", data=X, dtype="f4"))
    assert scores.dtype == "f4"
    assert_array_equal(scores, mcap.rank_normalize(X.astype("f4")))


DAYS, WAITS = np.array(["2024-01-01", "2024-02-01"], "M8[D]"), np.array([1, 36], "m8[h]")
NOON = pd.to_datetime(["2024-01-01 12:00", "2024-01-02 12:00"], utc=True)
SAME_VALUES = [
    [
        DAYS,
        DAYS.astype(object),
        DAYS.astype("M8[ns]"),
        DAYS.astype(str),
        [*map(pd.Timestamp, DAYS)],
    ],
    [WAITS, WAITS.astype("m8[ns]"), WAITS.astype(object), [*map(pd.Timedelta, WAITS)]],
    [list(NOON), list(NOON.tz_convert("Asia/Tokyo"))],
    [np.array(["a", "é"]), np.array([b"a", "é".encode()]), pd.Categorical(["a", "é"])],
    [np.array([0.1, 0.2], kind) for kind in "def"] + [[Decimal("0.10"), Decimal("0.2")]],
    [np.arange(2), np.arange(2.0), np.array([False, True]), ["0", "1"], pd.array([0, 1], "Int8")],
]


@pytest.mark.parametrize(
    "forms", SAME_VALUES, ids=["days", "waits", "zones", "text", "dose", "int"]
)
def test_a_batch_is_known_in_any_dtype(forms):
    codes = np.arange(60) % 2
    shifted = X + 10 * np.cos(np.arange(40)) * codes[:, None]
    forms = [x[codes] if hasattr(x, "dtype") else [x[c] for c in codes] for x in forms]
    for fitted in forms:
        result = pickle.loads(pickle.dumps(mcap.fit(shifted, 2, q=2, batch=fitted)))
        for other in forms:  # Of one cluster, which would not pass for a new batch.
            scores = result.transform(shifted[:30], batch=other[:30])
            assert_allclose(scores, result.embedding[:30], atol=1e-6)


def test_one_column_of_batches_is_compared_by_value():
    codes = np.arange(60) % 4
    mixed = np.array([datetime.date(2024, 1, 1), pd.Timestamp("2024-01-01"), "a", b"a"], object)
    assert_same_fit(mcap.fit(X, batch=mixed[codes]), mcap.fit(X, batch=codes // 2))
    texts = np.array(["1", "1.0", "1.1", "1.10"])
    assert_same_fit(mcap.fit(X, batch=texts[codes]), mcap.fit(X, batch=codes))


def test_a_cluster_is_found_by_its_labels_value():
    nets = mcap.networks(X, DAYS.astype("M8[ns]")[Y], estimator=None)
    assert nets[pd.Timestamp("2024-02-01")] is nets[DAYS[1]] is nets["2024-02-01"] is nets[1]


NAMES = {
    "bytes": lambda i: b"\xff%d" % i,
    "UUID": lambda i: uuid.UUID(int=i),
    "Decimal": lambda i: Decimal(i) / 10,
    "Fraction": lambda i: Fraction(i, 7),
    "Path": lambda i: Path("run", str(i)),
    "time": lambda i: datetime.time(1, i),
    "complex": lambda i: i + 1j,
    "set": lambda i: frozenset({i, "a"}),
    "period": lambda i: pd.Period("2024-01", "M") + i,
    "timedelta": lambda i: pd.Timedelta(i, "ns"),
    "interval": lambda i: pd.Interval(pd.Timedelta(i, "D"), pd.Timedelta(i + 1, "D")),
    "pairs": lambda i: (b"a", uuid.UUID(int=i)),
    "mixed": lambda i: [str(i), datetime.datetime(2024, 1, 1, 0, i), datetime.timedelta(i)][i % 3],
}


@pytest.mark.filterwarnings("error::mcap.MCAPWarning")
@pytest.mark.parametrize("kind", NAMES)
def test_a_saved_index_still_joins(kind, tmp_path):
    frame = pd.DataFrame(X, pd.Index([NAMES[kind](i) for i in range(60)]))
    result = mcap.fit(frame, 2)
    result.save(tmp_path / "x")
    for back in (mcap.load(tmp_path / "x"), pickle.loads(pickle.dumps(result))):
        assert list(back.to_frame().index) == list(frame.index)
        assert_array_equal(frame.join(back.to_frame())["label"], result.labels)


def test_an_index_that_cannot_be_saved_is_not_lost_silently(tmp_path):
    frame = pd.DataFrame(X, list(enum.Enum("Sample", list(FRAME.index))))
    with pytest.warns(mcap.MCAPWarning, match="type Sample are saved as text"):
        mcap.fit(frame, 2).save(tmp_path / "x")
    back = mcap.load(tmp_path / "x").to_frame()
    assert frame.rename(index=str).join(back)["label"].notna().all()


@pytest.mark.parametrize("wrap", [pd.DataFrame, lambda x: pl.DataFrame(x.to_dict("list"))])
def test_responsibilities_are_read_by_their_names(groups, fitted, wrap):
    table = fitted.to_frame().sort_index(axis=1, ascending=False)
    for dropped, labels in (([], (0, 1, 2)), (["responsibility_0"], (1, 2))):
        weights = table.drop(columns=dropped)
        weights["responsibility_2"] += 1e-9  # Or a row would be in no cluster.
        nets = mcap.networks(groups[0], wrap(weights), estimator=None)
        assert nets.labels == labels
        assert_allclose(nets[1].mean, groups[0][fitted.labels == 1].mean(0), atol=0.02)


def test_a_data_arrays_clusters_keep_their_labels():
    weights = xr.DataArray(np.eye(2)[Y][:, ::-1], {"cluster": [1, 0]}, ("sample", "cluster"))
    assert_allclose(mcap.networks(X, weights, estimator=None)[0].mean, X[:30].mean(0))


class Plain:
    def __array__(self, dtype=None, copy=None):
        return X


@pytest.mark.parametrize("attribute", ["columns", "column_names", "var_names"])
@pytest.mark.parametrize("on_class", [False, True])
def test_an_unknown_table_is_refused_at_every_entrance(attribute, on_class):
    table = type("Sheet", (Plain,), {})()
    setattr(type(table) if on_class else table, attribute, list(FRAME.columns))
    result = mcap.fit(FRAME)
    calls = [mcap.fit, means, mcap.rank_normalize, mcap.MCAP().fit, result.predict]
    for call in [*calls, lambda x: mcap.plot.markers(x, result)]:
        with pytest.raises(TypeError, match=r"X is a Sheet.*np\.asarray"):
            call(table)


def test_an_array_of_an_unknown_kind_has_no_names_to_lose():
    assert_same_fit(mcap.fit(Plain()), mcap.fit(X))


def test_rows_that_name_their_features_are_matched():
    result = mcap.fit(FRAME)
    rows = list(xr.DataArray(FRAME.iloc[:, ::-1]))
    assert_allclose(result.transform(rows), result.embedding, atol=1e-9)


@pytest.mark.filterwarnings("error::DeprecationWarning:narwhals", "error::FutureWarning:mcap")
def test_a_dask_table_needs_no_narwhals(monkeypatch):
    table = dd.from_pandas(FRAME, npartitions=2, sort=False)
    monkeypatch.setattr("narwhals.from_native", None)
    result = mcap.fit(table)
    assert_array_equal(result.feature_names, FRAME.columns)
    assert_array_equal(result.sample_names, FRAME.index)


def test_a_lazy_anndatas_columns_may_be_named(tmp_path):
    if not hasattr(anndata.experimental, "read_lazy"):
        pytest.skip("needs anndata 0.12")
    adata = anndata.AnnData(FRAME)
    adata.var["keep"] = np.arange(40) % 4 > 0
    adata.var["nullable"] = adata.var["keep"].astype("boolean")
    adata.obs["site"], adata.obs["kind"] = np.resize(["a", "b"], 60), np.array(["u", "v"])[Y]
    adata.write_zarr(tmp_path / "x.zarr")
    lazy = anndata.experimental.read_lazy(tmp_path / "x.zarr")
    for name in ("keep", "nullable"):
        result = mcap.fit(lazy, mask_var=name, batch="site")
        assert_same_fit(result, mcap.fit(adata, mask_var=name, batch="site"))
    assert_array_equal(result.predict(lazy), result.labels)
    assert_allclose(mcap.networks(lazy, "kind", estimator=None)["u"].mean, X[:30].mean(0))


@pytest.mark.parametrize("seed", [7, 2**63, 2**64 - 1])
def test_any_seed_reaches_a_file(seed, tmp_path):
    adata = anndata.AnnData(FRAME)
    mcap.annotate(adata, seed=seed)
    adata.write_zarr(tmp_path / "x.zarr")
    adata.write_h5ad(tmp_path / "x.h5ad")
    for back in (anndata.read_zarr(tmp_path / "x.zarr"), anndata.read_h5ad(tmp_path / "x.h5ad")):
        assert int(back.uns["mcap"]["params"]["seed"]) == seed


@pytest.mark.parametrize("name", mcap.plot.__all__)
def test_a_plot_leaves_what_the_axes_held(name):
    result, ax = mcap.fit(X), Figure().subplots()
    held = [ax.axvline(0, label="line"), ax.axvspan(-1, 1, label="patch"), *ax.bar(0, 1, label="b")]
    arguments = {"markers": (X, result), "network": (mcap.networks(X, result, penalty=0.3)[0],)}
    arguments["tree"] = (mcap.tree(X),)
    arguments["differences"] = (mcap.networks(X, result, penalty=0.3), 0, 1)
    assert getattr(mcap.plot, name)(*arguments.get(name, (result,)), ax=ax) is ax
    assert set(held) <= set(ax.get_children())


@pytest.mark.parametrize(
    "wrap", [pa.Table.from_pandas, pa.RecordBatch.from_pandas, lambda x: dd.from_pandas(x, 2)]
)
def test_the_estimator_describes_what_was_fitted(wrap):
    model = mcap.MCAP().fit(wrap(FRAME))
    assert (model.n_features_in_, list(model.feature_names_in_)) == (40, list(FRAME.columns))
    assert_array_equal(model.predict(wrap(FRAME)), model.labels_)


def test_a_failed_fit_leaves_the_estimator_as_it_was():
    model = mcap.MCAP(1000)
    with pytest.raises(ValueError):
        model.fit(FRAME)
    with pytest.raises(NotFittedError):
        check_is_fitted(model)
    model.set_params(n_clusters=2).fit(FRAME)
    with pytest.raises(ValueError):
        model.fit(np.full((9, 3), np.nan))
    assert_array_equal(model.predict(FRAME), model.labels_)


def test_the_estimator_predicts_on_the_threads_that_it_now_has():
    model = mcap.MCAP(n_threads=1).fit(X)
    with pytest.raises(ValueError, match="n_threads"):
        model.set_params(n_threads=10**6).transform(X)


@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
@pytest.mark.parametrize(
    ("rows", "k", "method"), [(4, 2, "robust"), (6, 3, "paper"), (30, 2, "robust")]
)
def test_a_row_of_totals_is_named(rows, k, method):
    frame = (FRAME + 50).iloc[30 - rows : 30 + rows].copy()
    assert "totals" not in str(mcap.fit(frame, k, method=method).warnings)
    frame.loc["Total"] = frame.sum()
    with pytest.warns(mcap.MCAPWarning, match=f"Row {2 * rows} .*totals.*sample is 'Total'"):
        mcap.fit(frame, k, method=method)


def test_an_outlier_that_takes_a_cluster_is_named():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(40, 300))).rename(index="s{}".format)
    frame.iloc[:2] += 30 * rng.normal(size=300)
    with pytest.warns(mcap.MCAPWarning, match="takes cluster 1 with 1 more.*sample is 's[01]'"):
        result = mcap.fit(frame, 2)
    assert_array_equal(np.flatnonzero(result.labels), [0, 1])
