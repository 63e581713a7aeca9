"""What carries names is matched by name, or refused."""

import datetime
import pickle
import sys

import anndata
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import mcap
from helpers import assert_same_fit

pytestmark = pytest.mark.filterwarnings("error::mcap.MCAPWarning")
N, P = 60, 200
Y = np.arange(N) % 2
GENES, CELLS = [f"g{j}" for j in range(P)], [f"c{i}" for i in range(N)]
SHUFFLE, ROWS = np.random.default_rng(1).permutation(P), np.random.default_rng(1).permutation(N)


@pytest.fixture(scope="module")
def X():
    rng = np.random.default_rng(0)
    return rng.normal(size=(N, P)) + rng.normal(size=(2, P))[Y]


@pytest.fixture
def frame(X):
    return pd.DataFrame(X, CELLS, GENES)


def means(X, result, **options):
    return mcap.networks(X, result, estimator=None, **options)


def columns_of(frame):
    return {name: column.to_numpy() for name, column in frame.items()}


TABLES = {
    "polars": lambda f: pl.DataFrame(columns_of(f)),
    "lazy polars": lambda f: pl.LazyFrame(columns_of(f)),
    "arrow": lambda f: pa.table(columns_of(f)),
    "arrow batch": lambda f: pa.record_batch(columns_of(f)),
    "arrow from pandas": pa.Table.from_pandas,
    "xarray": xr.DataArray,
    "chunked xarray": lambda f: xr.DataArray(f).chunk(70),
    "dask": lambda f: dd.from_pandas(f, 2, sort=False),
    "rows": lambda f: [row for _, row in f.iterrows()],
}


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table_keeps_its_names(frame, kind):
    make, expected = TABLES[kind], mcap.fit(frame, 2)
    result = mcap.fit(make(frame), 2)
    assert_same_fit(result, expected)
    assert result.feature_names.tolist() == GENES
    shuffled = make(frame.iloc[:, SHUFFLE])
    assert_allclose(result.transform(shuffled), expected.embedding, atol=1e-6)
    assert_allclose(means(shuffled, Y, features=["g7"])[1].mean, frame["g7"][Y == 1].mean())
    with pytest.raises(ValueError, match=r"missing 1 .*'g3'"):
        result.predict(make(frame.drop(columns="g3")))
    ranked = mcap.fit(mcap.rank_normalize(shuffled), 2)
    assert_array_equal(ranked.feature_names, frame.columns[SHUFFLE])


@pytest.mark.parametrize("kind", ["polars", "arrow", "xarray"])
def test_the_estimator_keeps_names_too(frame, kind):
    assert mcap.MCAP().fit(TABLES[kind](frame)).result_.feature_names.tolist() == GENES


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_text_and_nulls_in_other_tables(frame, make):
    with pytest.raises(TypeError, match=r"'id'.*'c0'.*X.drop\(\['id'\]\)"):
        mcap.fit(table := make({"id": CELLS} | columns_of(frame)), 2)
    assert mcap.fit(table.drop(["id"]), 2).n_features == P
    with pytest.raises(ValueError, match=r"NaN at row 2.*feature is 'flag'"):
        mcap.fit(make(columns_of(frame) | {"flag": [True, False, None] * 20}), 2)


def test_without_narwhals_positions_are_not_silent(frame, monkeypatch):
    result = mcap.fit(frame, 2)
    monkeypatch.setitem(sys.modules, "narwhals", None)
    with pytest.warns(mcap.MCAPWarning, match=r"by position.*\[tables\]"):
        assert_array_equal(result.predict(TABLES["polars"](frame)), result.labels)


INDEXES = {
    "default": pd.RangeIndex,
    "evenly spaced": lambda n: pd.RangeIndex(400, 400 + 2 * n, 2, name="wavelength"),
    "from one": lambda n: pd.Index(np.arange(1, n + 1)),
    "floats with a gap": lambda n: pd.Index([np.nan, *np.arange(1, n) / 2]),
    "text with a gap": lambda n: pd.Index([None, *map(str, range(1, n))]),
    "nullable": lambda n: pd.Index([pd.NA, *range(1, n)], dtype="Int64"),
    "times with a gap": lambda n: pd.date_range("2020", periods=n - 1).insert(3, pd.NaT),
    "time zone": lambda n: pd.date_range("2020-03", periods=n, tz="Europe/Paris"),
    "dates": lambda n: pd.Index([datetime.date.fromordinal(700_000 + i) for i in range(n)]),
    "periods": lambda n: pd.period_range("2020", periods=n, freq="M"),
    "intervals": lambda n: pd.interval_range(0, n),
    "categories": lambda n: pd.CategoricalIndex([f"x{i}" for i in range(n)]),
    "mixed": lambda n: pd.Index(["a", *range(1, n)]),
    "levels": lambda n: pd.MultiIndex.from_product([["a", "b"], range(n // 2)], names=["x", "y"]),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_any_index_is_matched_and_given_back(X, kind):
    frame = pd.DataFrame(X, INDEXES[kind](N), INDEXES[kind](P))
    fitted = mcap.fit(frame, 2)
    for result in (fitted, pickle.loads(pickle.dumps(fitted))):
        assert_allclose(result.transform(frame.iloc[:, SHUFFLE]), result.embedding, atol=1e-9)
        table = result.to_frame()
        assert table.index.names == frame.index.names
        assert_array_equal(table["label"].reindex(frame.index[ROWS]), result.labels[ROWS])
        for given in (result, table.iloc[ROWS], table["label"].iloc[ROWS]):
            assert_allclose(means(frame, given)[0].mean, X[result.labels == 0].mean(0), atol=1e-3)
    chosen = means(frame, fitted, features=frame.columns[[50, 3, 10]])[0]
    assert chosen.features.tolist() == [50, 3, 10]


def test_default_numbers_name_nothing_against_real_names(X, frame):
    result = mcap.fit(frame, 2)
    for bare in (X, pd.DataFrame(X), pl.from_numpy(X)):
        assert_array_equal(result.predict(bare), result.labels)
    assert_allclose(means(frame, pd.Series(Y))[0].mean, X[Y == 0].mean(0))
    for bare in (X, pd.DataFrame(X)):
        result = mcap.fit(bare, 2)
        assert result.feature_names is None
        with pytest.warns(mcap.MCAPWarning, match="taken by position"):
            assert_array_equal(result.predict(frame), result.labels)


def test_numbers_that_could_be_either_are_never_taken_in_silence(X):
    shuffled = pd.DataFrame(X).iloc[ROWS]
    with pytest.warns(mcap.MCAPWarning, match="matched as names"):
        assert_allclose(means(shuffled, pd.Series(Y))[0].mean, X[Y == 0].mean(0))
    with pytest.warns(mcap.MCAPWarning, match="taken by position"):
        means(pd.DataFrame(X), pd.Series(Y, range(0, 2 * N, 2)))
    from_one = pd.DataFrame(X, columns=range(1, P + 1))
    with pytest.raises(ValueError, match="names or positions"):
        means(from_one, Y, features=[3, 10])
    for features, expected in (([0, 3], [0, 3]), ([3, P], [2, P - 1]), (["3", "10"], [2, 9])):
        assert means(from_one, Y, features=features)[0].features.tolist() == expected


@pytest.mark.parametrize("wrap", [lambda s: s, dict, xr.DataArray])
def test_labels_and_masks_are_aligned(frame, wrap):
    labels = wrap(pd.Series(Y, CELLS).iloc[ROWS])
    assert_allclose(means(frame, labels)[0].mean, frame[Y == 0].mean())
    assert_allclose(means(frame[:20], labels)[0].mean, frame[:20:2].mean())
    assert mcap.adjusted_rand_index(pd.Series(Y, CELLS), labels) == 1
    mask = wrap((frame.var() > 1.5).iloc[SHUFFLE])
    wanted = frame.columns[frame.var() > 1.5]
    assert_array_equal(means(frame, Y, features=mask)[0].feature_names, wanted)
    assert_array_equal(mcap.annotate(anndata.AnnData(frame), mask_var=mask).feature_names, wanted)


def test_other_or_repeated_names_are_refused(frame):
    with pytest.raises(ValueError, match="missing 60 of the samples"):
        means(frame, pd.Series(Y, GENES[:N]))
    with pytest.raises(ValueError, match="missing 60 of the samples"):
        mcap.adjusted_rand_index(pd.Series(Y, CELLS), pd.Series(Y, GENES[:N]))
    twice = pd.Series(Y, CELLS[:30] * 2)
    assert mcap.adjusted_rand_index(twice, twice) == 1
    with pytest.raises(ValueError, match="repeat"):
        mcap.adjusted_rand_index(twice, twice[::-1])
    with pytest.raises(ValueError, match="Transpose"):
        mcap.fit(frame, 2).predict(frame.T)


@pytest.mark.filterwarnings("ignore:.*names are not unique")
@pytest.mark.parametrize("mask", [None, np.arange(P) % 3 > 0])
def test_repeated_names_that_were_fitted_are_accepted_again(X, mask):
    adata = anndata.AnnData(pd.DataFrame(X, CELLS[:30] * 2, GENES[:100] * 2))
    result = pickle.loads(pickle.dumps(mcap.annotate(adata, mask_var=mask)))
    assert_allclose(result.transform(adata), result.embedding, atol=1e-9)
    assert_array_equal(means(adata, result)[0].feature_names, result.feature_names)
    assert_allclose(means(adata, "mcap")[0].mean, X[result.labels == 0].mean(0))
    with pytest.raises(ValueError, match="repeat"):
        result.predict(adata[:, SHUFFLE])


def test_a_covariance_table_is_aligned(frame):
    S = frame.iloc[:, :9].corr()
    assert_allclose(*(mcap.graphical_lasso(s, 0.1).toarray() for s in (S, S[::-1])))


LABELS = {
    "text": (np.array(["T", "B"])[Y], ("B", "T"), "T"),
    "categories": (pd.Categorical.from_codes(Y, ["T", "B", "unused"]), ("T", "B"), "T"),
    "from one": (Y + 1, (1, 2), 1),
    "with noise": (Y - 1, (-1, 0), -1),
    "floats": (Y + 1.0, (1, 2), 1),
    "digits": (np.array(["10", "2"])[Y], ("2", "10"), 10),
    "booleans": (Y == 0, (0, 1), True),
    "one column": (pd.DataFrame({"cluster": Y}), (0, 1), 0),
    "one column of an array": (Y[:, None], (0, 1), 0),
    "polars": (pl.Series(np.array(["T", "B"])[Y]).cast(pl.Categorical), ("B", "T"), "T"),
    "dummies": (pd.get_dummies(np.array(["T", "B"])[Y]), ("B", "T"), "T"),
}


@pytest.mark.parametrize("kind", LABELS)
def test_clusters_are_asked_for_by_their_labels(X, kind):
    given, labels, first = LABELS[kind]
    nets = mcap.networks(X[:, :20], given, penalty=0.1)
    assert (nets.labels, len(list(nets))) == (labels, 2)
    assert_allclose(nets[first].mean, X[Y == 0, :20].mean(0))
    best = nets.markers(first)[0]
    assert np.sign(best["score"]) == np.sign(X[Y == 0, best["i"]].mean() - X[:, best["i"]].mean())
    assert len(nets.differences(*labels, test=False)) > 0
    assert nets.index(next(reversed(nets))) == 1
    with pytest.raises(LookupError, match="The labels are"):
        nets[7]


def test_an_obs_column_and_a_layer(X):
    adata = anndata.AnnData(sparse.csr_matrix(X * 0), layers={"log": X})
    adata.obs["type"] = np.where(np.arange(N) == 0, "rare", np.array(["T", "B"])[Y])
    assert_allclose(means(adata, "type", layer="log")["B"].mean, X[Y == 1].mean(0))
    with pytest.warns(mcap.MCAPWarning, match="Cluster 'rare' has the weight of 1 "):
        mcap.networks(adata, "type", layer="log", penalty=0.9)
    with pytest.raises(ValueError, match=r"\.obs, which has 'type'"):
        means(adata, "kind")
    with pytest.raises(ValueError, match=r"1 label\(s\) are missing"):
        means(adata, adata.obs["type"].where(adata.obs["type"] != "rare"))
    with pytest.raises(IndexError, match=r"labels are \[1, 2\]"):
        means(X, Y + 1)[0]


def test_sparse_frames_of_mixed_dtypes(X, frame):
    flags = pd.get_dummies(pd.Series(Y, CELLS), prefix="is")
    expected = mcap.fit(pd.concat([frame, flags], axis=1), 2)
    for fill in (0, np.nan, pd.NA, 1.5):
        stored = frame.astype(pd.SparseDtype(float, fill))
        for extra in (flags, flags.astype(pd.SparseDtype(bool, False))):
            assert_same_fit(mcap.fit(pd.concat([stored, extra], axis=1), 2), expected)
