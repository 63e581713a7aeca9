"""Searches whose members see only some of the rows."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import mcap
from helpers import ari, assert_identical, gradient
from mcap import datasets

pytestmark = pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")


def groups(centres, size, spread, shift, seed=0, p=400):
    """Each group has factors of its own, about the centre that it names."""
    rng = np.random.default_rng(seed)
    means = shift * rng.choice([-1, 1], (len(centres), p))
    factors = [rng.normal(size=(size, 8)) @ rng.normal(0, spread, (8, p)) for _ in centres]
    X = np.vstack([own + means[centre] for own, centre in zip(factors, centres, strict=True)])
    return X + rng.normal(size=X.shape), np.repeat(np.arange(len(centres)), size)


def test_own_covariances_are_spared_only_where_shared_ones_convince():
    for (X, y), spared in (
        (groups([0, 1, 2], 200, 0, 0.5), True),
        (datasets.factors(600, 400, 3, strength=0.25), False),
    ):
        result = mcap.fit(X, 3)
        assert ari(y, result.labels) > 0.95
        assert ("covariances" not in result.evidence["ensemble"]) == spared


def test_a_splinter_does_not_spare_them():
    X, _ = datasets.factors(800, 400, 2, strength=0.12)
    X[:40, :20] += 3.5
    assert mcap.fit(X, 2).evidence["ensemble"].tolist() == ["means", "covariances", "hidden"]


def test_a_covariance_that_is_asked_for_is_never_spared():
    X, y = groups([0, 1, 2], 200, 0, 0.5)
    result = mcap.fit(X, 3, covariance="own")
    assert (result.covariance, ari(y, result.labels)) == ("own", 1)


def test_covariances_part_groups_that_share_a_mean():
    X, y = groups([0, 0, 1, 1], 200, 0.22, 0.5)
    result = mcap.fit(X, "auto", covariance="own")
    assert (result.k, result.covariance) == (4, "own")
    assert ari(y, result.labels) > 0.95


@pytest.mark.parametrize("spread", [0, 0.22])
def test_a_level_is_the_fit_that_its_k_gives_alone_on_any_threads(spread):
    X, _ = groups([0, 0, 1, 1], 150, spread, 0.5)
    X[:150, :100] += 1
    result = mcap.fit(X, "auto", seed=3, n_threads=1)
    assert len(result.levels) > 1
    assert_identical(result, mcap.fit(X, "auto", seed=3, n_threads=3))
    for k, labels in result.levels.items():
        assert_array_equal(mcap.fit(X, k, seed=3).labels, labels)
    assert_array_equal(mcap.fit(X, result.k, seed=3).responsibilities, result.responsibilities)


@pytest.mark.parametrize("seed", range(4))
def test_no_clean_group_is_cut_in_two(seed):
    rng, y = np.random.default_rng(seed), np.arange(1500) % 10
    rates = rng.lognormal(-3, 1.5, 2000) * np.where(rng.random((10, 2000)) < 0.05, 6, 1)
    result = mcap.fit(sparse.csr_array(np.log1p(rng.poisson(rates[y]))), "auto", seed=seed)
    assert max(result.levels) == result.k == 10
    assert ari(y, result.labels) > 0.98


def test_noise_and_a_gradient_are_one_cluster():
    rng = np.random.default_rng(0)
    assert mcap.fit(rng.normal(size=(700, 200)), "auto").k == 1
    assert mcap.fit(gradient(rng.random(700), rng), "auto").k == 1


@pytest.mark.slow
def test_hundreds_of_small_groups_have_enough_rows_to_start_from():
    rng, y = np.random.default_rng(0), np.arange(1200) % 200
    X = 5 * rng.normal(size=(200, 20))[y] + rng.normal(size=(1200, 20))
    result = mcap.fit(X, 200, n_subsamples=2, scaling="none", covariance="round")
    assert ari(y, result.labels) > 0.97
