"""Choosing k: the levels, and saying that there are no clusters."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mcap
from helpers import ari, assert_identical, gradient, nested, sequenced, with_gaps
from mcap import datasets

pytestmark = pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")


def groups_of(sizes, shift, seed=0, p=400):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    return shift * rng.normal(size=(len(sizes), p))[y] + rng.normal(size=(len(y), p)), y


@pytest.mark.parametrize("sizes", [(60, 60), (150, 20), (40,) * 3, (25,) * 10])
def test_clear_groups_are_counted_and_no_level_cuts_them(sizes):
    X, y = groups_of(sizes, 0.6)
    result = mcap.fit(X, "auto")
    assert (result.k, ari(y, result.labels)) == (len(sizes), 1)
    assert (max(result.levels), result.warnings) == (result.k, ())
    assert result.evidence["k"][np.nanargmax(result.evidence["score"])] == result.k


@pytest.mark.parametrize(("k", "size", "seed"), [(34, 10, 0), (34, 10, 3), (50, 8, 5)])
def test_thirty_and_more_are_found_without_trying_every_k(k, size, seed):
    X, y = groups_of((size,) * k, 1, seed)
    result = mcap.fit(X, "auto")
    assert (result.k, ari(y, result.labels)) == (k, 1)
    assert len(set(result.evidence["k"]) & set(range(9, 30))) < 12


@pytest.mark.parametrize("k", [2, 3])
def test_groups_that_differ_in_covariance_alone_are_clusters(k):
    X, y = datasets.factors(100 * k, 1000, k, strength=0.25)
    result = mcap.fit(X, "auto")
    assert (result.k, result.warnings) == (k, ())
    assert ari(y, result.labels) > 0.9
    assert result.separation[~np.eye(k, dtype=bool)].min() > 0.7


@pytest.mark.parametrize("k", ["auto", range(1, 9)])
def test_coarse_and_fine_groupings_are_both_levels(k):
    X, coarse, fine = nested()
    result = mcap.fit(X, k)
    assert next(iter(result.levels)) == result.k
    assert result.levels[result.k] is result.labels
    assert (ari(coarse, result.levels[2]), ari(fine, result.levels[6])) == (1, 1)
    assert "k = 2: sizes 90, 90" in result.summary()
    other = next(j for j in result.levels if j != result.k)
    assert_array_equal(result.to_frame()[f"label_k{other}"], result.levels[other])


def test_one_k_is_one_level(fitted):
    assert list(fitted.levels) == [3]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"allow_missing": True},
        {"batch": np.arange(180) // 90},
        {"max_search_rows": 120},
        {"method": "paper"},
        {"projection": "gaussian", "n_projections": 2},
    ],
    ids=str,
)
def test_a_level_is_the_fit_that_its_k_gives(options):
    X = nested(fine=0.25)[0]
    X = with_gaps(X, 0.1) if "allow_missing" in options else X
    result = mcap.fit(X, "auto", seed=3, **options)
    assert result.k > 1
    for k, labels in result.levels.items():
        alone = mcap.fit(X, k, seed=3, **options)
        assert_array_equal(alone.labels, labels)
        if k == result.k:
            assert_array_equal(alone.responsibilities, result.responsibilities)
            assert_array_equal(alone.separation, result.separation)


def test_so_is_one_past_the_first_projections_capacity():
    X = groups_of((25,) * 20, 0.35)[0]
    result = mcap.fit(X, [2, 20], max_search_rows=400)
    assert_array_equal(
        result.responsibilities, mcap.fit(X, 20, max_search_rows=400).responsibilities
    )


def test_threads_change_nothing():
    one, three = (mcap.fit(nested()[0], "auto", n_threads=count) for count in (1, 3))
    assert_identical(one, three)
    assert one.evidence.tobytes() == three.evidence.tobytes()


def one_gaussian(n, rng):
    return rng.normal(size=(n, 1)) @ rng.normal(0, 0.4, (1, 400)) + rng.normal(size=(n, 400))


CLOUDS = {
    "a Gaussian with a factor": one_gaussian,
    "heavy tails": lambda n, rng: one_gaussian(n, rng) / np.sqrt(rng.chisquare(4, (n, 1))),
    "even": lambda n, rng: gradient(rng.random(n), rng),
    "skewed": lambda n, rng: gradient(rng.exponential(0.3, n), rng),
    "bent": lambda n, rng: gradient(rng.random(n), rng, bend=2),
    "depth": lambda n, rng: sequenced(rng.lognormal(7.6, 0.6, n), rng),
}


@pytest.mark.parametrize("kind", CLOUDS)
def test_one_cloud_is_seldom_split_and_never_without_a_warning(kind):
    results = [mcap.fit(CLOUDS[kind](400, np.random.default_rng(s)), "auto") for s in range(5)]
    assert sum(result.k > 1 for result in results) <= 1 or kind == "bent"
    doubts = [doubt.code for result in results if result.k == 1 for doubt in result.diagnostics]
    assert doubts in ([], ["near_miss"])
    for result in results:
        assert result.warnings or result.k == 1
        if result.k == 1:
            assert (next(iter(result.levels)), result.separation.tolist()) == (1, [[0]])
            assert len(result.levels) > 1
            assert "No clusters were found" in result.summary()


@pytest.mark.parametrize("k", [3, range(2, 5)])
def test_a_cut_gradient_is_named_where_one_cluster_was_not_offered(k):
    rng = np.random.default_rng(0)
    with pytest.warns(mcap.MCAPWarning, match=r"Clusters 0(, \d)* and \d are not apart"):
        result = mcap.fit(gradient(rng.random(400), rng), k)
    assert result.evidence["k"][np.nanargmax(result.evidence["score"])] == result.k
    assert "not apart" in result.summary()


def test_clusters_and_no_structure_are_never_reported_together():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        result = mcap.fit(gradient(rng.random(16), rng), "auto")
        assert not any("No cluster structure" in text for text in result.warnings)


@pytest.mark.parametrize("sizes", [(3, 3), (5, 5), (12, 12), (3, 9, 9), (6,) * 4, (4,) * 6])
def test_tiny_studies_get_their_clear_groups(sizes):
    for seed in range(3):
        X, y = groups_of(sizes, 1, seed)
        assert ari(y, mcap.fit(X, "auto").labels) == 1


@pytest.mark.parametrize("shape", [(3, 5), (4, 1), (30, 1), (7, 2)])
def test_the_least_data_is_taken(shape):
    result = mcap.fit(np.random.default_rng(0).normal(size=shape), "auto")
    assert result.k == 1 or result.warnings


def test_another_word_for_k_is_refused(groups):
    with pytest.raises(TypeError, match="'auto'; got 'best'"):
        mcap.fit(groups[0], "best")


def test_a_second_grouping_is_found_behind_the_first():
    rng, first, second = np.random.default_rng(0), np.arange(240) % 3, np.arange(240) // 120
    X = rng.normal(size=(240, 500)) + rng.normal(size=(3, 500))[first]
    X += 0.3 * rng.normal(size=(2, 500))[second]
    assert ari(second, mcap.fit(X, "auto", batch=mcap.fit(X, 3).labels).labels) == 1


@pytest.mark.parametrize("k", [57, 130])
def test_k_is_found_past_the_top_of_the_ladder(k):
    rng, y = np.random.default_rng(0), np.arange(8 * k) % k
    result = mcap.fit(rng.normal(size=(8 * k, 600)) + rng.normal(size=(k, 600))[y], "auto")
    assert (result.k, ari(y, result.labels)) == (k, 1)
