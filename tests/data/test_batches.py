"""Known groups whose shifts are taken out."""

import pickle

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import mcap
from helpers import ari, assert_same_fit, less_shifts, svd_scores, with_gaps
from mcap import datasets

STORES = [np.asarray, sparse.csr_array, sparse.csc_array, lambda X: da.from_array(X, (70, 70))]


def levelled(X, batch):
    return X - pd.DataFrame(X).groupby(batch).transform("mean").to_numpy() + X.mean(0)


@pytest.fixture(scope="module")
def shifted():
    """Three groups behind four larger batch effects."""
    X, y = datasets.isotropic(240, 600, 3, d=0.6)
    batch = np.array(list("abcd"))[np.arange(240) % 4]
    return X + 3 * np.random.default_rng(1).normal(size=(4, 600))[np.arange(240) % 4], y, batch


@pytest.mark.parametrize("store", STORES)
def test_with_even_batches_it_is_the_fit_of_x_less_their_means(counts, store):
    batch = np.arange(len(counts)) // 3 % 5
    X = counts + np.outer(batch, np.arange(counts.shape[1]) % 4 == 0)
    by_hand = levelled(X, batch)
    result = mcap.fit(store(X), 3, q=4, batch=batch)
    assert_allclose(result.embedding, svd_scores(by_hand, 4), atol=1e-5)
    assert_allclose(result.transform(store(X), batch=batch), result.embedding, atol=1e-7)
    for options in ({"scaling": "standard", "q": 4}, {"projection": "li", "q": 9}):
        ours = mcap.fit(store(X), 1, batch=batch, **options)
        assert_same_fit(ours, mcap.fit(by_hand, 1, **options), 1e-5)
    by_hand = less_shifts(X, batch, result.labels)
    for net, weights in zip(
        mcap.networks(store(X), result, estimator=None), result.responsibilities.T, strict=True
    ):
        mean = np.average(by_hand, 0, weights)
        assert_allclose(net.mean, mean, atol=1e-9)
        assert_allclose(net.variance, np.average((by_hand - mean) ** 2, 0, weights), atol=1e-9)


def test_networks_take_batches_from_the_fit_or_the_call(shifted):
    X, y, batch = shifted
    options = {"features": range(15), "penalty": 0.2, "assignment": "hard"}
    result = mcap.fit(X, 3, batch=batch)
    expected = mcap.networks(less_shifts(X, batch, result.labels), result.labels, **options)[
        0
    ].precision.toarray()
    for nets in (
        mcap.networks(X, result, **options),
        mcap.networks(X, result.labels, batch=batch, **options),
    ):
        assert_allclose(nets[0].precision.toarray(), expected, atol=1e-6)
    kept = mcap.networks(X, result, batch=False, **options)[0]
    assert_allclose(kept.mean, X[result.labels == 0, :15].mean(0))
    assert ari(y, result.labels) == 1 > 0.1 > ari(y, mcap.fit(X, 3).labels)


def test_batches_that_also_differ_in_covariance_are_not_the_clusters():
    X, batch = datasets.factors(400, 800, 2, strength=0.3)
    y = np.arange(400) % 2
    X[y == 1, :200] += 1
    assert ari(y, mcap.fit(X, 2, batch=batch).labels) > 0.9


@pytest.mark.parametrize("size", [2, 5, 40])
def test_taking_out_means_makes_no_structure(size):
    X, _ = datasets.isotropic(120, 800, 1)
    with pytest.warns(mcap.MCAPWarning, match="No cluster structure"):
        mcap.fit(X, 2, batch=np.arange(120) // size)


def test_new_rows_of_known_and_new_batches(shifted):
    X, y, batch = shifted
    seen = (batch != "d") & (np.arange(240) < 160)
    result = mcap.fit(X[seen], 3, batch=batch[seen])
    labels = result.predict(X, batch=batch)
    assert_array_equal(labels[seen], result.labels)
    assert ari(y, labels) == 1
    assert result.predict(X[200:201], batch=["a"]) == labels[200]
    assert_array_equal(pickle.loads(pickle.dumps(result)).predict(X, batch=batch), labels)
    with pytest.raises(ValueError, match=r"needs these rows' batches.*batch="):
        result.predict(X)
    with pytest.raises(ValueError, match=r"Row 3 .*alone in its batch.*'d'"):
        result.predict(X[:4], batch=batch[:4])
    with pytest.warns(mcap.MCAPWarning, match="did not see has only 3"):
        result.predict(X[:12], batch=batch[:12])


def test_a_fit_without_batches_takes_any_as_new(groups, fitted):
    assert_array_equal(fitted.predict(groups[0] + 7, batch=[0] * 120), fitted.labels)


def test_one_batch_changes_nothing(groups, fitted):
    result = mcap.fit(groups[0], 3, batch=["all"] * 120)
    assert_same_fit(result, fitted)
    assert_array_equal(result.predict(groups[0]), fitted.labels)


def test_labels_are_equal_whatever_their_type_and_are_matched_by_name(shifted):
    frame, codes = pd.DataFrame(shifted[0]).rename(index="s{}".format), np.arange(240) % 4
    result = mcap.fit(frame, 3, batch=pd.Series(codes, frame.index)[::-1])
    for same in (codes * 1.0, pd.Categorical(codes), codes.astype(str), codes[:, None]):
        assert_allclose(
            result.transform(frame[:3], batch=same[:3]), result.embedding[:3], atol=1e-9
        )


@pytest.mark.parametrize(
    ("batch", "error", "message"),
    [
        ([0] * 119 + ["odd"], ValueError, r"Row 119 .*alone in its batch.*'odd'"),
        ([0, None] * 60, ValueError, r"60 batch label\(s\) are missing"),
        (np.r_[np.nan, np.zeros(119)], ValueError, r"1 batch label\(s\) are missing"),
        ([0, 1], ValueError, "2 labels, but X has 120 rows"),
        ([], ValueError, "0 labels, but X has 120 rows"),
        (np.zeros((120, 2)), TypeError, "one label for each sample"),
        ("donor", TypeError, "X has none"),
    ],
)
def test_bad_labels_are_explained(groups, batch, error, message):
    with pytest.raises(error, match=message):
        mcap.fit(groups[0], 3, batch=batch)


def test_a_column_of_obs_and_an_embedding(shifted, tmp_path):
    X, y, batch = shifted
    adata = anndata.AnnData(with_gaps(X, 0.1))
    adata.obs["donor"] = pd.Categorical(batch)
    mcap.annotate(adata, 3, batch="donor", allow_missing=True).save(tmp_path / "a")
    result = mcap.load(tmp_path / "a")
    assert ari(y, adata.obs["mcap"]) == 1
    assert_array_equal(result.predict(adata[:5], allow_missing=True), result.labels[:5])
    assert "'a', 'b', 'c', 'd'" in result.summary()

    adata = anndata.AnnData(X, obsm={"X_harmony": svd_scores(levelled(X, batch), 10)})
    mcap.annotate(adata, 3, use_rep="X_harmony").save(tmp_path / "b")
    result = mcap.load(tmp_path / "b")
    assert ari(y, adata.obs["mcap"]) == 1
    assert_array_equal(result.predict(adata[::2]), result.labels[::2])
    assert len(mcap.networks(adata, result, estimator=None)[0].mean) == 600
    with pytest.raises(ValueError, match=r"'X_pca' is not in .obsm.*'X_harmony'"):
        mcap.annotate(adata, 3, use_rep="X_pca")


def test_through_the_estimator(shifted):
    X, y, batch = shifted
    model = mcap.MCAP(3)
    assert ari(y, model.fit_predict(X, batch=batch)) == 1
    assert_allclose(model.fit_transform(X, batch=batch), model.transform(X, batch=batch), atol=1e-9)


def scaled_batches(seed, y, batch, p=400):
    """Each batch has a shift and a scale of its own for every feature."""
    rng, n = np.random.default_rng(seed), len(y)
    X = rng.normal(size=(n, 3)) @ rng.normal(0, 0.4, (3, p)) + rng.normal(size=(n, p))
    X += rng.normal(0, 0.8, (y.max() + 1, p))[y]
    return X * np.exp(rng.normal(0, 0.4, (2, p)))[batch] + rng.normal(size=(2, p))[batch]


@pytest.mark.usefixtures("doubts_expected")
@pytest.mark.parametrize("seed", range(5, 9))
def test_batches_that_differ_in_spread_make_no_clusters(seed):
    batch = np.arange(300) % 2
    assert mcap.fit(scaled_batches(seed, 0 * batch, batch), "auto", batch=batch).k == 1


@pytest.mark.parametrize("with_age", [False, True])
@pytest.mark.parametrize(
    "store", [np.asarray, sparse.csr_array, lambda X: da.from_array(X, 170), lambda X: {"a": X}]
)
def test_spreads_are_evened_for_any_storage_and_for_new_rows(store, with_age, tmp_path):
    y, batch, age = np.arange(300) % 3, np.arange(300) % 2, np.linspace(-1, 1, 300)
    X = scaled_batches(0, y, batch) + with_age * np.outer(age, np.linspace(-3, 3, 400))
    X[:, 0] += 1e7
    how = {"batch": batch, "covariates": {"age": age} if with_age else None}
    mcap.fit(store(X), "auto", **how).save(tmp_path / "result.npz")
    result = mcap.load(tmp_path / "result.npz")
    assert ari(y, result.labels) == 1
    assert_allclose(result.transform(store(X), **how), result.embedding, atol=1e-3)
    with np.load(tmp_path / "result.npz") as file:
        ratios = np.diff(file["batch_log_gains"])[:, 0]
    rng = np.random.default_rng(0)
    rng.normal(size=300 * 3 + 3 * 400 + 300 * 400 + 3 * 400)  # As scaled_batches does first.
    truth = -np.diff(rng.normal(0, 0.4, (2, 400)), axis=0)[0]
    assert np.sqrt(np.mean((ratios - truth) ** 2)) < 0.15


def test_an_uneven_mix_of_groups_is_not_taken_for_a_spread(tmp_path):
    rng, batch = np.random.default_rng(0), np.arange(300) % 2
    y = (rng.random(300) < np.array([0.05, 0.5])[batch]).astype(int)
    X = np.outer(y, rng.normal(0, 3, 400)) + rng.normal(size=(300, 400))
    mcap.fit(X, 2, batch=batch).save(tmp_path / "result.npz")
    with np.load(tmp_path / "result.npz") as file:
        assert "batch_log_gains" not in file and ari(y, file["labels"]) == 1
