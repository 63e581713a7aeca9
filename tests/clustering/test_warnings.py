"""Groups that a mixture alone would lose, and doubts that a fit must voice."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcap
from helpers import ari

pytestmark = pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")


def groups(y, shift, seed, p=600):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(len(y), p)) + rng.normal(0, shift, (y.max() + 1, p))[y]


def saying(result, words):
    return [text for text in result.warnings if words in text]


@pytest.mark.parametrize("k", [24, "auto"])
def test_many_groups_of_unequal_size(k):
    y = np.repeat(np.arange(24), np.arange(24) % 5 * 4 + 8)
    assert ari(y, mcap.fit(groups(y, 0.8, 0), k).labels) == 1


@pytest.mark.parametrize("k", [3, "auto"])
@pytest.mark.parametrize("seed", range(2))
def test_a_small_group_beside_large_ones(k, seed):
    y = np.repeat([0, 1, 2], [200, 150, 5])
    assert ari(y, mcap.fit(groups(y, 0.8, seed), k).labels) == 1


def test_far_families_are_a_level():
    y = np.arange(240) % 12
    result = mcap.fit(groups(y, 0.7, 0) + groups(y // 4, 3, 1) - groups(y * 0, 0, 1), "auto")
    assert (ari(y, result.levels[12]), ari(y // 4, result.levels[3])) == (1, 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_shift_among_many_factors(seed):
    rng, y = np.random.default_rng(seed + 10), np.arange(300) % 2
    X = groups(y, 0.4, seed) + rng.normal(size=(300, 14)) @ rng.normal(0, 0.35, (14, 600))
    assert ari(y, mcap.fit(X, 2).labels) > 0.9


def test_a_near_miss_offers_its_partition_and_names_its_k():
    y = np.arange(120) % 3
    results = [mcap.fit(groups(y, 0.138, seed, 1000), "auto") for seed in range(20, 36)]
    missed = [result for result in results if result.k == 1]
    assert sum(list(result.levels)[1] == 3 for result in missed) > 0.75 * len(missed)
    for result in missed:
        best = result.level_verdicts[1]
        assert bool(saying(result, f"Try k = {best['k']},")) <= (best["separation"] >= 0.1)
    assert sum(bool(saying(result, "Try k = 3")) for result in missed) > len(missed) / 3


@pytest.mark.parametrize("count", [1, 10])
def test_a_handful_of_features_is_named(count):
    X = groups(np.zeros(150, int), 0, 0, 1500)
    X[::2, 40 : 40 + count] += 25 / np.sqrt(count)
    (text,) = saying(mcap.fit(pd.DataFrame(X).add_prefix("g"), 2), "rest on")
    assert {word.strip("',.") for word in text.split() if word.startswith("'g")} == {
        f"g{j}" for j in range(40, 40 + count)
    }


@pytest.mark.parametrize("scaling", ["none", "standard", "variable"])
def test_many_features_are_no_handful(scaling):
    assert mcap.fit(groups(np.arange(90) % 3, 0.5, 0), 3, scaling=scaling).warnings == ()


def test_a_sample_halfway_is_marked():
    y = np.arange(100) % 2
    X = groups(y, 1, 0)
    X[:4] = (X[10:14] + X[11:15]) / 2 + groups(y[:4] * 0, 0, 1) * 0.7
    stability = mcap.fit(X, 2).sample_stability
    assert stability[:4].max() <= 0.6
    assert stability[4:].min() == 1


@pytest.mark.parametrize("mean", [0, 0.2, 8])
def test_a_row_of_totals_is_named(mean):
    X = groups(np.arange(60) % 2, 0.6, 0) + mean
    assert saying(mcap.fit(np.r_[X, [X.sum(0)]], 2), "Row 60 of X")


def test_subsamples_that_hardly_overlap_are_not_stable():
    result = mcap.fit(groups(np.zeros(60, int), 0, 0), 2, subsample_fraction=0.1)
    assert np.nanmax(result.selection["stability"]) < 0.7


def test_auto_that_finds_one_cluster_is_the_fit_of_one():
    batch = np.arange(80) // 4
    X = groups(batch, 1, 0)
    auto, one = (mcap.fit(X, k, batch=batch) for k in ("auto", 1))
    assert auto.k == 1
    assert_allclose(auto.embedding, one.embedding, atol=1e-6)


def test_the_order_of_the_rows_changes_no_label():
    X = groups(np.arange(150) % 5, 0.2, 0)
    first, second = mcap.fit(X, "auto"), mcap.fit(X[::-1], "auto")
    assert list(first.levels) == list(second.levels)
    assert ari(first.labels, second.labels[::-1]) == 1


def codes(result):
    return {own.code for own in result.diagnostics}


def test_the_warning_names_the_pairs_that_the_table_marks():
    """One of two far groups is cut in two. The other gets no part in the warning."""
    result = mcap.fit(groups(np.arange(150) // 100, 1, 0), 3)
    marked = [
        int(line.split()[0])
        for line in result.summary().split("\n")
        if line.endswith("  not apart")
    ]
    assert len(marked) == 2 and result.diagnostics[0].clusters == tuple(marked)
    assert result.labels[-1] not in marked


@pytest.mark.parametrize("seed", range(5))
def test_triplicates_that_are_recovered_are_apart(seed):
    y = np.repeat(range(5), 3)
    result = mcap.fit(groups(y, 0.6, seed, 2000), 5)
    assert ari(y, result.labels) == 1 and "not apart" not in result.summary()


def test_a_path_that_bends_sharply_is_seldom_cut_in_silence():
    silent = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        peaks = 3 * np.exp(-25 * (rng.random((150, 1)) - rng.random(600)) ** 2)
        result = mcap.fit(peaks + rng.normal(size=peaks.shape), "auto")
        silent += result.k > 1 and not codes(result) & {"not_apart", "one_path"}
    assert silent <= 1


def test_copies_of_a_feature_count_once():
    rng, y = np.random.default_rng(0), np.arange(150) % 2
    arms = rng.normal(0, 0.1, (150, 40))
    arms[:, 7] += y
    result = mcap.fit(np.repeat(arms, 50, 1) + rng.normal(0, 0.005, (150, 2000)), 2)
    (found,) = (own for own in result.diagnostics if own.code == "few_features")
    assert ari(y, result.labels) == 1 and found.features[0] // 50 == 7


def test_a_sample_that_lacks_the_telling_assay_is_unstable():
    y = np.arange(150) % 2
    telling, noise = groups(y, 1, 0, 200), groups(y, 0, 1, 100)
    telling[100:], noise[:20] = np.nan, np.nan
    stability = mcap.fit({"rna": telling, "noise": noise}, 2, allow_missing=True).sample_stability
    assert stability[100:].max() < 0.8 < stability[:100].min()
