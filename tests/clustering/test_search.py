import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mcap
from helpers import ari
from mcap import datasets

pytestmark = pytest.mark.filterwarnings("error::mcap.MCAPWarning")


def test_the_paper_method_uses_the_authors_grid_and_the_most_stable_q():
    result = mcap.fit(datasets.factors(200, 1000)[0], 2, method="paper")
    assert result.selection["q"].tolist() == [2, 7, 15, 23, 31]
    assert result.q == result.selection["q"][np.nanargmax(result.selection["stability"])]


def test_ties_go_to_the_smaller_q():
    result = mcap.fit(datasets.isotropic(d=2)[0], 2, method="paper", q=[4, 2, 3, 3])
    assert result.selection["stability"].tolist() == [1, 1, 1]
    assert result.q == 2


def test_clear_groups_have_full_agreement_and_all_of_their_entropy():
    y = np.repeat([0, 1, 2], [100, 60, 40])
    rng = np.random.default_rng(0)
    (row,) = mcap.fit(rng.normal(size=(200, 500)) + rng.normal(size=(3, 500))[y], 3).evidence
    assert (row["ensemble"], row["agreement"]) == ("means", pytest.approx(1))
    assert row["supported_entropy"] == pytest.approx(stats.entropy([100, 60, 40]))


@pytest.mark.parametrize("seed", range(3))
def test_groups_among_a_few_factors_are_counted(seed):
    rng, y = np.random.default_rng(seed), np.arange(150) % 3
    X = rng.normal(size=(150, 1000)) + 0.5 * rng.normal(size=(3, 1000))[y]
    X += rng.normal(size=(150, 3)) @ rng.normal(0, 0.25, (3, 1000))
    assert ari(y, mcap.fit(X, "auto").labels) == 1


@pytest.mark.parametrize("seed", range(3))
def test_covariance_only_groups_are_found(seed):
    X, y = datasets.factors(strength=0.2, seed=seed)
    assert ari(y, mcap.fit(X, 2).labels) > 0.9


def test_a_shift_behind_stronger_shared_factors_is_found():
    rng = np.random.default_rng(0)
    X, y = datasets.isotropic(200, 2000, d=0.25)
    X += rng.normal(size=(200, 8)) @ rng.normal(0, 0.3, (8, 2000))
    assert ari(y, mcap.fit(X, 2).labels) > 0.95


@pytest.mark.parametrize("k", range(1, 6))
@pytest.mark.parametrize("signal", ["mean", "covariance"])
def test_k_is_chosen(signal, k):
    if signal == "mean":
        X, _ = datasets.isotropic(70 * k, 500, k, d=0.6)
    else:
        X, _ = datasets.factors(70 * k, 500, k, n_factors=4, strength=0.4)
    result = mcap.fit(X, range(1, 9))
    assert result.k == k
    assert set(result.selection["k"]) == set(range(1, 9))


@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize("dof", [3, 1e9])
@pytest.mark.parametrize("k", [2, 4])
def test_one_blob_gets_a_warning(k, dof, method):
    rng = np.random.default_rng(k)
    X = rng.normal(size=(200, 500)) / np.sqrt(rng.chisquare(dof, (200, 1)) / dof)
    with pytest.warns(mcap.MCAPWarning, match="No cluster structure was found"):
        result = mcap.fit(X, k, method=method)
    assert "No cluster structure" in result.summary()


def test_sample_stability_picks_out_samples_between_clusters():
    X, y = datasets.isotropic(220, 500, d=0.5)
    between = np.arange(20)
    midpoint = (X[y == 0].mean(0) + X[y == 1].mean(0)) / 2
    X[between] = midpoint + np.random.default_rng(1).normal(size=(20, 500))
    stability = mcap.fit(X, 2).sample_stability
    assert stability[20:].min() == 1
    assert (stability[between] < 1).sum() >= 3


def test_the_caps_limit_the_search_and_all_rows_are_fitted():
    X, y = datasets.isotropic(3000, 130, d=1.5)
    capped = mcap.fit(X, 2, max_search_rows=200, max_q=8)
    assert capped.selection["q"].max() == 8
    assert ari(y, capped.labels) == 1
    assert_allclose(capped.weights, 0.5, atol=1e-4)
    assert_array_equal(capped.predict(X), capped.labels)
    lifted = mcap.fit(X, 2, max_search_rows=None, max_q=None, n_subsamples=2, n_starts=1)
    assert lifted.selection["q"].max() == int(np.sqrt(10 * 3000 / 2))


def test_a_fit_that_does_not_converge_says_so():
    with pytest.warns(mcap.MCAPWarning, match="did not converge"):
        result = mcap.fit(datasets.isotropic()[0], 2, max_iter=2, tol=0)
    assert not result.converged
    assert "NOT converged" in result.summary()
