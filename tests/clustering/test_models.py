"""Scalings and covariances: those that the search chooses, and those that are given."""

import pickle

import dask.array as da
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import mcap
from helpers import ari, assert_identical, svd_scores
from mcap import datasets

quiet = pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
STORES = {
    "dense": np.asarray,
    "fortran": np.asfortranarray,
    "csr": sparse.csr_array,
    "csc": sparse.csc_array,
    "zarr": lambda X: zarr.array(X, chunks=(50, 300)),
    "dask": lambda X: da.from_array(X, (len(X) // 2, 400)),
}


def unequal_variances(n, p):
    X, y = datasets.isotropic(n, p, 3, d=0.5)
    rng = np.random.default_rng(0)
    X = X * rng.lognormal(0, 0.7, p) + rng.normal(size=(n, 1)) + rng.normal(size=p)
    X[:, 5] = 7
    return X, y


@quiet
@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("shape", [(90, 801), (700, 151)], ids=["wide", "tall"])
def test_variable_scaling_is_pca_of_the_top_tenth_with_samples_centred(shape, store):
    X, _ = unequal_variances(*shape)
    kept = X[:, np.argsort(-X.var(0))[: max(50, (shape[1] - 1) // 10)]]
    result = mcap.fit(STORES[store](X), 3, q=4, scaling="variable")
    expected = svd_scores(kept - kept.mean(1, keepdims=True), 4)
    assert_allclose(result.embedding, expected, atol=1e-5)
    assert_allclose(result.transform(X), expected, atol=1e-5)


@quiet
@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("shape", [(90, 801), (700, 151)], ids=["wide", "tall"])
def test_standard_scaling_is_close_to_pca_of_standardised_features(shape, store):
    X, _ = unequal_variances(*shape)
    varying = X[:, X.var(0) > 0]
    typical = varying.var(0).mean()
    scaled = varying * np.sqrt(1.1 * typical / (varying.var(0) + 0.1 * typical))
    expected = svd_scores(scaled - scaled.mean(1, keepdims=True), 2)
    result = mcap.fit(STORES[store](X), 3, q=2, scaling="standard")
    residual = np.linalg.lstsq(expected, result.embedding, rcond=None)[1]
    assert residual.sum() < 0.01 * (expected**2).sum()
    assert np.linalg.norm(result.embedding) == pytest.approx(np.linalg.norm(expected), rel=0.03)
    assert_allclose(result.transform(X), result.embedding, atol=1e-6)


@quiet
@pytest.mark.parametrize("store", ["csr", "csc", "dask"])
@pytest.mark.parametrize("shape", [(400, 2500), (2500, 400)], ids=["wide", "tall"])
def test_the_short_solver_gives_one_fit_on_every_storage(shape, store):
    X, y = unequal_variances(*shape)
    dense, other = mcap.fit(X, 3), mcap.fit(STORES[store](X), 3)
    assert (other.scaling, other.covariance, other.q) == (dense.scaling, dense.covariance, dense.q)
    assert ari(y, other.labels) > 0.99
    assert_allclose(other.embedding, dense.embedding, atol=1e-3 * np.abs(dense.embedding).max())
    assert_allclose(other.transform(X), other.embedding, atol=1e-4 * np.abs(dense.embedding).max())


@quiet
@pytest.mark.parametrize("seed", range(3))
def test_loud_nuisance_features_are_scaled_away(seed):
    rng = np.random.default_rng(seed + 100)
    X, y = datasets.isotropic(120, 1000, d=0.4, seed=seed)
    X[:, :150] = 5 * rng.normal(size=(120, 150))
    X += rng.normal(size=(120, 1))
    result = mcap.fit(X, 2, seed=seed)
    assert (result.scaling, ari(y, result.labels) > 0.95) == ("standard", True)
    assert ari(y, mcap.fit(X, 2, scaling="none").labels) < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_few_variable_features_are_found_among_many(seed):
    X, y = datasets.isotropic(60, 600, 2, d=0.8, seed=seed)
    noise = np.random.default_rng(seed).normal(size=(60, 5400))
    factors = np.random.default_rng(9).normal(size=(60, 30)) @ noise[:30] / 7
    result = mcap.fit(np.c_[X * 1.3, factors], 2, seed=seed)
    assert ari(y, result.labels) == 1


def test_a_shift_of_every_feature_is_found_with_no_scaling():
    y = np.arange(100) % 2
    X = np.random.default_rng(0).normal(size=(100, 500)) + 0.5 * y[:, None]
    assert ari(y, mcap.fit(X, 2, scaling="none").labels) == 1


def test_groups_that_differ_in_covariance_get_their_own():
    X, y = datasets.factors(strength=0.2)
    result = mcap.fit(X * np.random.default_rng(0).lognormal(0, 0.5, 2000), 2)
    assert (result.covariance, ari(y, result.labels) > 0.9) == ("own", True)


@pytest.mark.parametrize("covariance", ["shared", "round"])
@pytest.mark.parametrize("scaling", ["none", "standard", "variable"])
def test_a_given_model_is_the_only_one_tried(groups, scaling, covariance):
    X, y = groups
    result = mcap.fit(X, 3, scaling=scaling, covariance=covariance)
    assert "covariances" not in result.evidence["ensemble"]
    assert_array_equal(result.covariances[0], result.covariances[2])
    assert ari(y, result.labels) > (0.7 if scaling == "variable" else 0.99)
    back = pickle.loads(pickle.dumps(result))
    assert (back.scaling, back.covariance) == (scaling, covariance)
    assert back.evidence.tobytes() == result.evidence.tobytes()
    assert_array_equal(back.predict(X), result.labels)


@quiet
@pytest.mark.parametrize("options", [{"q": 5}, {"projection": "li"}, {"method": "paper"}])
def test_auto_means_no_scaling_where_the_projection_is_given(groups, options):
    assert mcap.fit(groups[0], 3, **options).scaling == "none"


def test_the_paper_and_random_projections_refuse_a_scaling(groups):
    for options in ({"method": "paper"}, {"projection": "li"}):
        with pytest.raises(ValueError, match="scaling"):
            mcap.fit(groups[0], 3, scaling="standard", **options)
    named = mcap.fit(groups[0], 3, method="paper", scaling="none", covariance="own")
    assert_identical(named, mcap.fit(groups[0], 3, method="paper"))


@quiet
@pytest.mark.parametrize("k", [3, range(1, 6)])
@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize(("n", "d"), [(9, 2), (60, 0), (90, 0.2), (90, 0.6)])
def test_the_highest_score_is_the_choice(n, d, k, method):
    result = mcap.fit(datasets.isotropic(n, 400, 3, d=d)[0], k, method=method)
    table = result.evidence
    row = table[table["score"].argmax()]
    assert row["k"] == next(j for j in result.levels if j > 1)
    assert result.k == 1 or f"{row['score']:.3f}  <- chosen" in result.summary()
    costly = np.isin(table["ensemble"], ["covariances", "hidden"])
    worth = np.where(costly, 0.7 * table["supported_entropy"], table["supported_entropy"] + 1e-4)
    assert_allclose(table["score"], table["agreement"].clip(1e-3) ** 2 * worth, atol=1e-12)
    assert (result.k, result.q, result.stability) in result.selection.tolist()


@pytest.mark.parametrize("draw", [1, 2])
def test_an_unstable_partition_gets_a_warning(draw):
    X, _ = datasets.isotropic(240, 500, 8, d=0.8, seed=draw)  # Any merging of the groups will do.
    with pytest.warns(mcap.MCAPWarning, match="unstable.*sample_stability") as caught:
        result = mcap.fit(X, 3)
    assert result.sample_stability.mean() < 0.9 < result.responsibilities.max(1).mean()
    assert f"{result.stability:.2g}" in str(caught[0].message)


@pytest.mark.parametrize(("rare", "apart"), [(15, 2), (40, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_a_rare_group_among_many_rows_is_searched(seed, rare, apart):
    rng = np.random.default_rng(seed)
    y = np.r_[rng.integers(0, 3, 20_000), [3] * rare]
    X = rng.normal(size=(len(y), 100)) + apart * rng.normal(size=(4, 100))[y]
    assert ari(y, mcap.fit(X, 4, seed=seed).labels) == 1
