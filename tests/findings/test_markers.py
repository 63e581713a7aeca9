"""`mcap.markers`."""

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.metrics import roc_auc_score

import mcap
from helpers import cohens_d, less_shifts, with_gaps

pytestmark = pytest.mark.filterwarnings("error::mcap.MCAPWarning")
RNG, Y = np.random.default_rng(0), np.repeat(range(3), [50, 40, 30])
X = np.log1p(RNG.poisson(RNG.gamma(0.4, 3, (3, 80))[Y]))
PLATE = RNG.integers(3, size=len(Y))


def assert_describes(table, values, stored=None, against=None):
    stored = values if stored is None else stored
    for row in table:
        column, own = values[:, row["i"]], row["cluster"] == Y
        rest, seen = ~own if against is None else against == Y, ~np.isnan(column)
        for side, suffix in ((own & seen, ""), (rest & seen, "_rest")):
            assert row[f"mean{suffix}"] == pytest.approx(column[side].mean(), abs=1e-6)
            assert row[f"nonzero{suffix}"] == pytest.approx(np.mean(stored[side, row["i"]] != 0))
        both = (own | rest) & seen
        assert row["auc"] == pytest.approx(roc_auc_score(own[both], column[both].round(9)))
    assert_allclose(table["difference"], table["mean"] - table["mean_rest"])


@pytest.mark.parametrize("lowered", [False, True])
def test_every_column_is_its_definition(lowered):
    table = mcap.markers(X, Y, top=None, lowered=lowered)
    fields = "cluster i name mean mean_rest difference auc nonzero nonzero_rest score"
    assert table.dtype.names == tuple(fields.split()) and len(table) == 240
    assert_describes(table, X)
    for c in range(3):
        own, each = (
            table[table["cluster"] == c],
            [cohens_d(X[c == Y], X[o == Y]) for o in {0, 1, 2} - {c}],
        )
        assert_allclose(own["score"], (np.max if lowered else np.min)(each, 0)[own["i"]], atol=1e-9)
        assert (np.diff(own["score"]) * (1 if lowered else -1) >= 0).all()
        top = mcap.markers(X, Y, 4, lowered=lowered)
        assert_array_equal(top[top["cluster"] == c], own[:4])


def test_against_names_the_one_to_compare_with():
    table = mcap.markers(X, np.array(["a", "b", "c"])[Y], 5, against="b")
    assert table["cluster"].tolist() == ["a"] * 5 + ["c"] * 5
    assert_allclose(table["score"][:5], cohens_d(X[Y == 0], X[Y == 1])[table["i"][:5]])
    assert_describes(mcap.markers(X, Y, 9, against=1), X, against=1)


def test_sister_clusters_have_their_own():
    y = np.repeat(range(3), [200, 30, 30])
    values = RNG.normal(size=(260, 100))
    values[y > 0, :20] += 5
    values[y == 1, 20:25] += 3
    values[y == 2, 25:30] += 3
    table = mcap.markers(values, y, 5)
    assert set(table["i"][5:10]) == set(range(20, 25)) and set(table["i"][10:]) == set(
        range(25, 30)
    )
    same = mcap.networks(values, y, estimator=None).markers(1)[:5]
    assert_array_equal(same[["i", "score"]], table[5:10][["i", "score"]])


@pytest.mark.parametrize("kind", ["csr", "csc", "hdf5", "backed csr", "backed csc", "dask"])
@pytest.mark.parametrize("options", [{}, {"batch": PLATE}, {"covariates": PLATE * 1.0}], ids=len)
def test_every_storage_gives_the_same_table(kind, options, tmp_path, monkeypatch):
    monkeypatch.setattr("mcap._input.disk.BLOCK_BYTES", 8000)
    values = np.where(RNG.random(X.shape) < 0.03, np.nan, X)
    values[:, 7] += 1e9  # A sparse matrix holds such a column in another way.
    if kind.startswith("backed"):
        stored = sparse.csr_matrix(values).asformat(kind[-3:])
        anndata.AnnData(stored).write_h5ad(tmp_path / "x.h5ad")
    given = {
        "csr": lambda: sparse.csr_array(values),
        "csc": lambda: sparse.csc_array(values),
        "hdf5": lambda: h5py.File(tmp_path / "x", "w").create_dataset("x", data=values),
        "dask": lambda: da.from_array(values, (50, 30)),
    }.get(kind, lambda: anndata.read_h5ad(tmp_path / "x.h5ad", backed="r"))()
    tables = [mcap.markers(x, Y, None, allow_missing=True, **options) for x in (given, values)]
    ours, expected = (np.sort(table, order=["cluster", "i"]) for table in tables)
    for name in ("mean", "mean_rest", "auc", "nonzero", "score", "seen"):
        assert_allclose(
            ours[name], expected[name], atol=0.01 if name == "auc" and options else 1e-5
        )


@pytest.mark.usefixtures("doubts_expected")
def test_a_feature_that_two_clusters_share_one_value_of_marks_neither():
    rng, y = np.random.default_rng(0), np.arange(90) % 3
    values = np.where(y[:, None] < 2, np.arange(60) % 2 * 0.3, rng.normal(5, size=(90, 60)))
    values[rng.random(values.shape) < 0.05] = np.nan
    table = mcap.markers(values, y, None, against=1, allow_missing=True)
    own = table[table["cluster"] == 0]
    assert_array_equal(own["mean"], own["mean_rest"])
    assert np.abs(own["score"]).max() < 1


def test_batches_covariates_and_gaps_are_respected():
    values = (
        RNG.normal(size=(3, 40))[Y]
        + 3 * RNG.normal(size=(3, 40))[PLATE]
        + RNG.normal(size=(120, 40))
    )
    for options in ({"batch": PLATE}, {"covariates": PLATE.astype(str)}):
        table = mcap.markers(values, Y, **options)
        assert_describes(table, less_shifts(values, PLATE, Y), values)
        result = mcap.fit(values, 3, **options)
        assert_array_equal(mcap.markers(values, result), table)
    gappy = with_gaps(X, 0.1)
    table = mcap.markers(gappy, Y, allow_missing=True)
    assert_describes(table, gappy)
    assert table["seen"][0] == pytest.approx(np.isfinite(gappy[Y == 0, table["i"][0]]).mean())


def test_features_come_with_their_assay_and_lacking_one_marks_nothing():
    noise = pd.DataFrame(RNG.normal(size=(120, 30))).add_prefix("p").rename(index="s{}".format)
    rna = pd.DataFrame(X, noise.index).add_prefix("g")
    has = (np.arange(120) % 5 == 0) | (Y == 0)
    assays = {"rna": rna, "protein": noise[has][::-1]}
    table = mcap.markers(assays, Y, None, allow_missing=True)
    assert_describes(table[::7], np.c_[X, np.where(has[:, None], noise, np.nan)])
    assert table["score"][table["assay"] == "protein"].max() < 1
    chosen = mcap.markers(assays, Y, features=["protein:p3", "rna:g9"], allow_missing=True)
    rows = {("protein:p3", 83, "protein"), ("rna:g9", 9, "rna")}
    assert set(chosen[["name", "i", "assay"]].tolist()) == rows


def test_positions_are_those_of_the_x_that_is_passed():
    frame = pd.DataFrame(X).add_prefix("=g")
    result = mcap.fit(frame, 3)
    table = mcap.markers(frame.iloc[:, ::-1], result)
    assert_array_equal(table["name"], frame.columns[::-1][table["i"]])
    assert_array_equal(table["name"], mcap.markers(frame, result)["name"])


@pytest.mark.usefixtures("doubts_expected")
@pytest.mark.parametrize("rows", [100, 4000])
def test_clusters_that_are_not_apart_get_a_warning(rows):
    far = np.arange(rows) % 4 == 0
    values = RNG.normal(size=(rows, 50)) + 3 * far[:, None]
    labels = np.where(far, "far", np.where(values[:, 0] > 0, "high", "low"))
    with pytest.warns(mcap.MCAPWarning, match="Clusters 'high' and 'low' are not apart"):
        mcap.markers(values, labels)
    with pytest.warns(mcap.MCAPWarning, match="are not apart"):
        mcap.markers(values, mcap.fit(values, 3))


@pytest.mark.parametrize(
    ("labels", "options", "words"),
    [
        (Y[:-1], {}, "119 labels, but X has 120 rows"),
        (0 * Y, {}, "one cluster"),
        (Y, {"against": 7}, "no cluster 7"),
        (2 * Y, {"against": 1}, "No sample is in cluster 1"),
        (Y, {"top": 0}, "at least 1"),
    ],
)
def test_bad_input_is_refused_with_the_cause(labels, options, words):
    with pytest.raises(ValueError, match=words):
        mcap.markers(X, labels, **options)


def test_in_triplicates_real_changes_lead_flukes_of_variance():
    rng, y = np.random.default_rng(0), np.arange(6) % 2
    values = rng.normal(25, 2, 3000) + rng.normal(size=(6, 3000)) * rng.uniform(0.4, 0.8, 3000)
    values[y == 1, :20] += 3
    values[y == 0, 20:25] = np.nan
    table = mcap.markers(values, y, 30, allow_missing=True)
    assert (table["i"][table["cluster"] == 1] < 25).sum() >= 23


def test_a_small_cluster_of_blends_vetoes_no_markers():
    rng, y = np.random.default_rng(0), np.repeat(range(4), [300, 300, 300, 30])
    values = rng.normal(size=(len(y), 200))
    for j in range(3):
        values[y == j, 10 * j : 10 * j + 10] += 3
        values[y == j, 50 + 40 * j : 90 + 40 * j] += 0.4
    values[y == 3, :30] += rng.normal(3, 2, (30, 30))
    assert_array_equal(mcap.markers(values, y, 10)["i"][:30] // 10, np.repeat(range(3), 10))


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("option", ["batch", "covariates"])
def test_zeros_stay_tied_whatever_is_taken_out(store, option):
    table = mcap.markers(
        store(X), Y, None, **{option: PLATE if option == "batch" else PLATE.astype(str)}
    )
    adjusted = np.where(X == 0, -1e9, less_shifts(X, PLATE, Y))
    for row in table[::5]:
        expected = roc_auc_score(row["cluster"] == Y, adjusted[:, row["i"]].round(9))
        assert row["auc"] == pytest.approx(expected)


@pytest.mark.parametrize("batches", [False, True])
def test_each_split_of_a_tree_has_its_markers(batches):
    rng, y = np.random.default_rng(0), np.repeat(range(3), [60, 50, 40])
    values = rng.normal(size=(150, 300))
    values[y < 2, :60] += 4
    values[y == 1, 60:90] += 2.5
    batch = np.arange(150) % 2 if batches else None
    given = values + batches * rng.normal(0, 3, (2, 300))[np.arange(150) % 2]
    tree = mcap.tree(given, 2, batch=batch)
    table = mcap.markers(given, tree, 5)
    assert table[["node", "cluster"]][::5].tolist() == [(0, 1), (0, 4), (1, 2), (1, 3)]
    assert (table["i"][:5] < 60).all() and (table["i"][15:] // 30 == 2).all()
    if not batches:
        assert_allclose(table["score"][10:], mcap.markers(values[y < 2], y[y < 2], 5)["score"])
