"""Counts, TPM and intensities are scaled and logged, and nothing else is."""

import pickle

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special

import mcap
from mcap._input import disk

pytestmark = pytest.mark.filterwarnings("error::mcap.MCAPWarning")
RNG, N, P = np.random.default_rng(0), 91, 900
Y = np.arange(N) % 3
LEVELS = np.exp(
    RNG.normal(0, 1.5, P).clip(max=3.3)
    + RNG.normal(0, 0.5, (3, P))[Y]
    + RNG.normal(0, 0.3, (N, P))
    + RNG.normal(0, 0.4, (N, 1))
)
COUNTS = RNG.poisson(LEVELS).astype(float)
COUNTS.setflags(write=False)
SIZES = COUNTS.sum(axis=1, keepdims=True)
LOGS = np.log1p(COUNTS / SIZES * np.median(SIZES))


@pytest.fixture(scope="module")
def result():
    return mcap.fit(COUNTS, 3)


def means_of(X, labels=Y, **options):
    return np.array([net.mean for net in mcap.networks(X, labels, estimator=None, **options)])


def group_means(X, labels=Y):
    return np.array([np.nanmean(X[labels == j], axis=0) for j in range(3)])


def with_repeats(X):
    """Each entry is stored as two halves."""
    half = sparse.csr_array(X / 2)
    parts = (np.repeat(half.data, 2), np.repeat(half.indices, 2), 2 * half.indptr)
    return sparse.csr_array(parts, X.shape)


STORES = {
    "array": np.asarray,
    "columns": np.asfortranarray,
    "integers": lambda X: X.astype(np.int32),
    "csr": sparse.csr_array,
    "csc": sparse.csc_array,
    "repeats": with_repeats,
    "frame": pd.DataFrame,
    "dask": lambda X: da.from_array(X, (40, 500)),
    "dask sparse": lambda X: da.from_array(X, (40, P)).map_blocks(sparse.csr_matrix),
}


@pytest.mark.parametrize("store", STORES.values(), ids=STORES)
def test_counts_are_scaled_to_the_median_and_logged(store):
    X, expected = store(COUNTS), mcap.fit(LOGS, 3)
    fitted = mcap.fit(X, 3)
    assert (fitted.normalization, expected.normalization) == ("log", "none")
    assert_array_equal(fitted.labels, expected.labels)
    assert_array_equal(fitted.predict(X), expected.labels)
    assert_allclose(means_of(X), group_means(LOGS), atol=1e-6)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_a_file_is_logged_a_block_at_a_time(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "BLOCK_BYTES", 100_000)
    anndata.AnnData(kind(COUNTS)).write_h5ad(path := tmp_path / "counts.h5ad")
    X = anndata.read_h5ad(path, backed="r")
    assert_allclose(means_of(X), group_means(LOGS), atol=1e-6)
    assert mcap.adjusted_rand_index(Y, mcap.tree(X).labels()) == 1
    X.file.close()


@pytest.mark.parametrize(
    "X",
    [
        COUNTS / SIZES * 1e6,
        COUNTS / SIZES,
        LEVELS * 1e7,
        np.round(300 * LEVELS + RNG.normal(0, 100, (N, P))),
    ],
    ids=["per million", "shares", "intensities", "with a background"],
)
def test_other_linear_values_are_recognised(X):
    fitted = mcap.fit(X, 3)
    assert fitted.normalization == "log" and "logged" in fitted.summary()
    assert mcap.adjusted_rand_index(Y, fitted.labels) == 1
    assert_array_equal([fitted.predict(row[None])[0] for row in X], fitted.labels)


def test_per_million_gives_about_what_its_counts_do():
    assert_allclose(means_of(COUNTS / SIZES * 1e6), group_means(LOGS), atol=0.2)


@pytest.mark.parametrize(
    "X",
    [
        LOGS,
        LOGS - LOGS.mean(axis=0),
        np.log2(LEVELS * 1e7),
        RNG.binomial(2, special.expit(np.log(LEVELS))),
        special.expit(np.log(LEVELS)),
        np.where(RNG.random((N, P)) < 0.3, (COUNTS > 20).mean(axis=0) / 4, COUNTS > 20),
        np.round(255 * special.expit(np.log(LEVELS))),
    ],
    ids=["logs", "centred", "log2", "genotypes", "beta values", "imputed indicators", "images"],
)
def test_what_is_not_linear_is_left_as_it_is(X):
    assert mcap.fit(X, 1).normalization == "none"
    assert_allclose(means_of(X), group_means(X), atol=1e-10)


def test_the_option_and_the_papers_method(doubts_expected):
    assert mcap.fit(COUNTS, 3, method="paper").normalization == "none"
    assert mcap.fit(COUNTS, 3, method="paper", normalize="log").normalization == "log"
    assert mcap.MCAP(3, normalize="none").fit(COUNTS).result_.normalization == "none"
    as_given = mcap.fit(COUNTS, 3, normalize="none")
    expected = group_means(COUNTS, as_given.labels)
    assert_allclose(means_of(COUNTS, as_given, assignment="hard"), expected, atol=1e-10)
    with pytest.raises(ValueError, match="too many negative"):
        mcap.fit(LOGS - LOGS.mean(), 3, normalize="log")
    with pytest.raises(ValueError, match="normalize"):
        mcap.fit(COUNTS, 3, normalize="cpm")


def test_no_single_feature_sets_the_sizes():
    unassigned = np.round(SIZES * RNG.choice([0.15, 1.3], (N, 1)))
    assert_allclose(means_of(np.hstack([COUNTS, unassigned]))[:, :P], group_means(LOGS), atol=1e-6)


def test_gaps_stay_gaps_and_make_no_sample_look_small():
    gaps = np.zeros((N, P), bool)
    gaps[::2, np.argsort(COUNTS.sum(axis=0))[-60:]] = True
    X = np.where(gaps, np.nan, COUNTS)
    found, expected = means_of(X, allow_missing=True), group_means(np.where(gaps, np.nan, LOGS))
    assert np.abs(found - expected).max() < 0.08
    with pytest.raises(ValueError, match="NaN"):
        mcap.fit(X, 3)
    with pytest.raises(ValueError, match=r"infinity.*row 0"):
        mcap.fit(np.where(gaps, -np.inf, COUNTS), 3)


def test_chosen_features_keep_the_sizes_of_all(result):
    frame, some = pd.DataFrame(COUNTS).add_prefix("g"), [700, 3, 41]
    for X, clusters in ((COUNTS, result), (frame, result.labels), (frame, mcap.fit(frame, 3))):
        expected = group_means(LOGS, result.labels)[:, some]
        found = means_of(X, clusters, features=some, assignment="hard")
        assert_allclose(found, expected, atol=1e-6)
        table = mcap.markers(X, clusters, features=some)
        places = [some.index(j) for j in table["i"]]
        assert_allclose(table["mean"], expected[table["cluster"], places], atol=1e-6)


def test_new_rows_get_what_the_fitted_ones_got(result, tmp_path):
    result.save(path := tmp_path / "model.npz", samples=False)
    for model in (result, mcap.load(path), pickle.loads(pickle.dumps(result))):
        assert model.normalization == "log"
        assert_allclose(model.transform(7 * COUNTS[5:6]), result.embedding[5:6], atol=1e-3)
    assert result.replicate(RNG.poisson(3 * LEVELS))["replicated"].all()


def test_new_rows_may_lack_features():
    frame = pd.DataFrame(COUNTS).add_prefix("g")
    fitted = mcap.fit(frame, 3)
    assert_array_equal(fitted.predict(frame.iloc[:, :300:-1], allow_missing=True), fitted.labels)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, pd.DataFrame, da.from_array])
@pytest.mark.parametrize("rows", [1, N])
def test_new_rows_on_the_other_scale_are_refused(result, store, rows):
    for fitted, X in ((result, LOGS), (mcap.fit(LOGS, 3), COUNTS), (mcap.tree(COUNTS), LOGS)):
        with pytest.raises(ValueError, match="linear scale") as caught:
            fitted.predict(store(X[:rows]))
        assert caught.value.diagnostic.code == "other_scale"


def test_each_assay_is_judged_alone():
    assays = {"protein": LOGS[:, :100], "rna": sparse.csr_array(COUNTS)}
    fitted = mcap.fit(assays, 3)
    assert fitted.normalization == {"protein": "none", "rna": "log"}
    assert_array_equal(fitted.predict(dict(reversed(assays.items()))), fitted.labels)
    assert_allclose(means_of(assays), group_means(np.hstack([LOGS[:, :100], LOGS])), atol=1e-6)


def test_a_row_of_totals_is_named_though_scaling_hides_it():
    with pytest.warns(mcap.MCAPWarning, match=f"Row {N} .*totals"):
        mcap.fit(np.vstack([COUNTS, COUNTS.sum(axis=0)]), 3)


def test_a_large_mapped_file_of_counts_is_read_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "BLOCK_BYTES", 100_000)
    np.save(path := tmp_path / "counts.npy", COUNTS)
    assert_allclose(means_of(np.load(path, mmap_mode="r")), group_means(LOGS), atol=1e-6)
