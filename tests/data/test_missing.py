"""Missing values, and features that new rows lack."""

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import mcap
from helpers import FIXTURES, ari, assert_identical, assert_same_fit, fixture_frame, with_gaps
from mcap import datasets
from mcap._input import disk


def test_the_default_is_an_error_that_names_the_option(groups, fitted):
    X = with_gaps(groups[0])
    for call in (mcap.fit, fitted.predict, lambda X: mcap.networks(X, fitted)):
        for store in (np.asarray, sparse.csr_array):
            with pytest.raises(ValueError, match=r"NaN at row.*allow_missing=True"):
                call(store(X))


def test_whole_data_is_fitted_as_without_the_option(groups, fitted):
    assert_identical(mcap.fit(groups[0], 3, allow_missing=True), fitted)


@pytest.mark.parametrize(
    "options", [{}, {"q": 4}, {"method": "paper"}, {"projection": "achlioptas", "q": 20}]
)
def test_groups_are_found_and_fitted_rows_keep_their_answers(options):
    whole, y = datasets.isotropic(120, 700, 3, d=1.2)
    X = with_gaps(whole + 50)
    before = X.copy()
    result = mcap.fit(X, 3, allow_missing=True, **options)
    assert ari(y, result.labels) > 0.9
    assert_allclose(result.transform(X, allow_missing=True), result.embedding, atol=1e-7)
    assert_allclose(result.transform(X[5:6], allow_missing=True), result.embedding[5:6], atol=1e-7)
    assert_array_equal(result.predict(X, allow_missing=True), result.labels)
    assert_array_equal(X, before)


def test_groups_that_differ_in_covariance_alone_are_found():
    X, y = datasets.factors(strength=0.25)
    assert ari(y, mcap.fit(with_gaps(X), 2, allow_missing=True).labels) > 0.9


@pytest.mark.filterwarnings("ignore:Too little")
def test_scores_of_low_rank_rows_do_not_depend_on_their_gaps():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3)) * [9, 5, 3] @ rng.normal(size=(3, 40))
    X += 0.01 * rng.normal(size=X.shape)
    result = mcap.fit(X, 1, q=3)
    scores = result.transform(with_gaps(X, 0.5), allow_missing=True)
    assert_allclose(scores, result.embedding, atol=0.05 * result.embedding.std())


@pytest.mark.filterwarnings("ignore:Too little")
@pytest.mark.parametrize("strength", [0, 0.3])
@pytest.mark.parametrize("shares", ["spread", "two kinds"])
@pytest.mark.parametrize("shape", [(150, 1000), (600, 100)])
def test_the_missing_share_is_not_a_cluster(shape, shares, strength):
    X, _ = datasets.factors(*shape, 1, strength=strength)
    X = with_gaps(X, 0.6 * (np.arange(len(X)) % 2)[:, None] if shares == "two kinds" else None)
    with pytest.warns(mcap.MCAPWarning, match="No cluster structure"):
        mcap.fit(X, 2, allow_missing=True)


@pytest.mark.filterwarnings("ignore:X looks like raw")
@pytest.mark.parametrize("batches", [False, True])
@pytest.mark.parametrize("kind", ["csr", "csc", "hdf5", "dask", "dask sparse", "masked", "frame"])
def test_every_kind_of_storage_gives_the_dense_fit(counts, kind, batches, tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "BLOCK_BYTES", 60_000)
    X = with_gaps(np.c_[counts, 1e4 + counts[:, :2]], 0.2)
    X[:, 7] = np.nan
    given = {
        "csr": sparse.csr_array,
        "csc": sparse.csc_array,
        "hdf5": lambda X: h5py.File(tmp_path / "x", "w").create_dataset("x", data=X, chunks=(9, 9)),
        "dask": lambda X: da.from_array(X, (250, 250)),
        "dask sparse": lambda X: da.from_array(X, (250, -1)).map_blocks(sparse.csr_matrix),
        "masked": np.ma.masked_invalid,
        "frame": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, np.nan)),
    }[kind](X)
    options = {"allow_missing": True, "batch": np.arange(len(X)) % 4 if batches else None}
    expected = mcap.fit(X, 3, covariance="shared", **options)
    assert_same_fit(mcap.fit(given, 3, covariance="shared", **options), expected, 1e-3)
    assert_allclose(expected.transform(given, **options), expected.embedding, atol=1e-5)
    assert_allclose(expected.novelty(given, **options), expected.to_frame()["novelty"])
    ours, dense = (mcap.networks(data, expected, estimator=None)[0] for data in (given, X))
    assert_allclose([ours.mean, ours.variance], [dense.mean, dense.variance], atol=1e-6)


def test_one_seed_gives_identical_bits_on_any_number_of_threads(groups):
    options = {"allow_missing": True, "batch": np.arange(120) % 2}
    for X in (with_gaps(groups[0]), sparse.csr_array(with_gaps(groups[0]))):
        assert_identical(*(mcap.fit(X, 3, n_threads=n, **options) for n in (1, 3)))


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_a_wholly_missing_feature_is_ignored_then_and_later(groups, store):
    X = np.c_[np.full(120, np.nan), groups[0]]
    result = mcap.fit(store(X), 3, allow_missing=True, q=4)
    assert_same_fit(result, mcap.fit(groups[0], 3, q=4))
    X[:, 0] = 1e6
    assert_allclose(result.transform(store(X)), result.embedding, atol=1e-6)
    assert_allclose(result.novelty(store(X)), result.to_frame()["novelty"])


def test_a_wholly_missing_sample_is_named(groups, fitted):
    frame = pd.DataFrame(groups[0].copy()).rename(index="s{}".format)
    frame.loc["s7"] = np.nan
    for call in (mcap.fit, fitted.predict):
        with pytest.raises(ValueError, match=r"Row 7 .*wholly missing.*'s7'"):
            call(frame, allow_missing=True)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_an_infinity_is_not_missing(groups, store):
    X = with_gaps(groups[0])
    X[4, 9] = np.inf
    with pytest.raises(ValueError, match=r"infinity.*row 4, column 9"):
        mcap.fit(store(X), allow_missing=True)


@pytest.mark.filterwarnings("ignore:Mean of empty", "ignore:Degrees of freedom")
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_means_and_markers_use_the_entries_that_are_there(store):
    y = np.arange(90) % 3
    X = np.random.default_rng(0).normal(size=(90, 50))
    X[y == 1, 4] += 5
    X[y == 1, 5] *= 6
    X = with_gaps(X, 0.3)
    X[y == 0, 9] = np.nan
    X[np.flatnonzero(y == 1)[1:], 10] = np.nan
    nets = mcap.networks(store(X), y, estimator=None, allow_missing=True)
    for c, net in enumerate(nets):
        assert_allclose(net.mean, np.nanmean(X[y == c], 0), atol=1e-12)
        assert_allclose(net.variance, np.nanvar(X[y == c], 0), atol=1e-12)
        for by in ("mean", "variance"):
            assert np.isfinite(nets.markers(c, by)["score"]).all()
    assert (nets.markers(1)["i"][0], nets.markers(1, "variance")["i"][0]) == (4, 5)


def test_gaps_in_other_features_leave_a_network_alone(groups):
    X = np.c_[groups[0][:, :20], with_gaps(groups[0][:, 20:])]
    result = mcap.fit(X, 3, allow_missing=True)
    ours, whole = (
        mcap.networks(data, result, features=range(20), penalty=0.1)[0] for data in (X, groups[0])
    )
    assert_allclose(ours.precision.toarray(), whole.precision.toarray(), atol=1e-6)


@pytest.mark.parametrize("scaling", ["none", "standard", "variable"])
@pytest.mark.parametrize("wrap", [lambda frame: frame, anndata.AnnData])
def test_absent_features_are_as_missing_ones(scaling, wrap):
    X, y = datasets.isotropic(200, 1500, 3, d=0.8)
    frame = pd.DataFrame(X + 3).rename(index=str).add_prefix("g")
    result = mcap.fit(wrap(frame[:120]), 3, scaling=scaling)
    half = frame.sample(frac=0.5, axis=1, random_state=0).assign(other=1.0)
    as_nan = half.reindex(columns=frame.columns)
    for method in (result.transform, result.novelty):
        expected = method(wrap(as_nan), allow_missing=True)
        assert_allclose(method(wrap(half), allow_missing=True), expected, atol=0.03)
    labels = result.predict(wrap(half), allow_missing=True)
    assert_array_equal(labels[:120], result.labels)
    assert ari(y, labels) > 0.95
    with pytest.raises(ValueError, match=r"missing 750.*allow_missing=True"):
        result.predict(wrap(half))
    with pytest.warns(mcap.MCAPWarning, match="Too little is left of 200"):
        result.predict(wrap(half.iloc[:, :100]), allow_missing=True)
    with pytest.raises(ValueError, match="missing 1,500"):
        result.predict(wrap(half.add_prefix("x")), allow_missing=True)


def test_it_warns_if_the_few_absent_features_are_those_that_matter():
    X = np.random.default_rng(0).normal(size=(100, 300))
    X[::2, :10] += 10
    frame = pd.DataFrame(X).add_prefix("g")
    with pytest.warns(mcap.MCAPWarning, match="Too little is left"):
        mcap.fit(frame, 2).predict(frame.iloc[:, 10:], allow_missing=True)


@pytest.mark.parametrize("name", ["v1_pca.npz", "v1_achlioptas.npz"])
def test_a_version_1_file_predicts_without_some_features(name):
    result = mcap.load(FIXTURES / name)
    labels = result.predict(fixture_frame().iloc[:, 3:], allow_missing=True)
    assert_array_equal(labels, result.labels)


def test_through_the_estimator(groups):
    frame = pd.DataFrame(with_gaps(groups[0])).add_prefix("g")
    model = mcap.MCAP(3, allow_missing=True).fit(frame)
    assert ari(groups[1], model.predict(frame.iloc[:, 100:])) == 1
