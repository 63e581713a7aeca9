"""Gaps between clusters, and clusters that only follow depth."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse, stats

import mcap
from helpers import gradient, sequenced

pytestmark = pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")


@pytest.mark.parametrize("distance", [3.5, 4.5, 6, 30])
def test_it_is_the_depth_of_the_generating_densitys_valley(distance):
    X = np.random.default_rng(0).normal(size=(1000, 3))
    X[::2, 0] += distance
    # Both normals, smoothed by the kernel.
    normal = stats.norm(scale=np.hypot(1, 0.14 * distance)).pdf
    depth = 1 - 2 * normal(distance / 2) / (normal(0) + normal(distance))
    separation = mcap.fit(X, 2, covariance="shared", scaling="none").separation
    assert separation[0, 1] == pytest.approx(depth, abs=0.1)


@pytest.mark.parametrize("n", [24, 300])
def test_many_dimensions_invent_no_gap(n):
    for seed in range(3):
        X = np.random.default_rng(seed).normal(size=(n, 3000))
        assert mcap.fit(X, 2).separation.max() < 0.3


def test_the_cut_pair_is_told_from_the_others():
    rng = np.random.default_rng(0)
    X = gradient(np.r_[rng.random(300), np.full(100, 0.5)], rng)
    X[300:] += rng.normal(size=X.shape[1])
    result = mcap.fit(X, 3)
    alone = result.labels[-1]
    a, b = sorted({0, 1, 2} - {alone})
    assert_array_equal(result.separation, result.separation.T)
    assert (np.diag(result.separation) == 0).all()
    assert result.separation[a, b] < 0.3
    assert result.separation[alone, [a, b]].min() > 0.9
    assert [text.partition(":")[0] for text in result.warnings] == [
        f"Clusters {a} and {b} are not apart"
    ]


def test_a_bend_is_no_gap():
    rng = np.random.default_rng(0)
    peaks = 3 * np.exp(-25 * (rng.random((800, 1)) - rng.random(300)) ** 2)
    assert mcap.fit(peaks + rng.normal(size=peaks.shape), 2).separation[0, 1] < 0.3


def test_a_gap_behind_stronger_factors_is_seen():
    X, _ = mcap.datasets.factors(200, 1000, 1, strength=0.5, n_factors=4)
    X[::2, :300] += 0.8
    assert mcap.fit(X, 2).separation[0, 1] > 0.9


def test_a_wild_row_hides_no_gap(groups):
    X = np.r_[groups[0], 50 * groups[0][:1]]
    assert (mcap.fit(X, 3).separation + np.eye(3)).min() > 0.9


def followed(result):
    return [text for text in result.warnings if text.startswith("The clusters follow")]


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, lambda X: da.from_array(X, 150)])
@pytest.mark.parametrize("k", [2, "auto"])
def test_two_depths_of_one_cell_type_are_named(k, store):
    X = sequenced(np.resize([800, 5000], 300), np.random.default_rng(0))
    (text,) = followed(mcap.fit(store(X), k))
    assert "numbers of non-zero features and totals" in text


def test_two_shares_of_gaps_are_named():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 800)) + rng.normal(0, 1.5, 800)
    X[np.resize([-2.5, 0.5], (200, 1)) > X] = np.nan
    assert "shares of missing values" in followed(mcap.fit(X, 2, allow_missing=True))[0]


def test_kinds_that_also_differ_in_depth_are_not():
    rng = np.random.default_rng(0)
    X = sequenced(np.resize([800, 5000], 300), rng, np.resize([0, 1], 300))
    assert mcap.fit(X, 2).warnings == ()


def test_nor_are_groups_whose_totals_differ_through_their_markers():
    X = np.random.default_rng(0).normal(size=(100, 500))
    X[::2, :100] += 3
    assert mcap.fit(X, 2).warnings == ()
