"""Two to four replicates a condition, and tied rows."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mcap
from helpers import ari

pytestmark = pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
methods = pytest.mark.parametrize("method", ["robust", "paper"])
DESIGNS = [(2, 2), (2, 3), (3, 3), (4, 4), (2, 2, 2), (2, 3, 4), (3,) * 4, (2,) * 6, (4,) * 9]


def study(sizes, shift, seed, p=600):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    X, new = shift * rng.normal(size=(len(sizes), p))[y] + rng.normal(size=(2, len(y), p))
    return X, new, y


def too_few(result):
    return any("too few" in text for text in result.warnings)


@methods
@pytest.mark.parametrize("sizes", DESIGNS)
@pytest.mark.parametrize("shift", [1, 3, 100])
def test_separate_conditions_are_split_and_counted(sizes, shift, method):
    for seed in range(4):
        X, new, y = study(sizes, shift, seed)
        # The paper's random subsamples often lose a condition of two rows, and then miscount.
        counts = method == "robust" or min(sizes) > 2 or len(sizes) == 2
        for k in (len(sizes), range(1, 12))[: 1 + counts]:
            result = mcap.fit(X, k, method=method)
            if result.k != len(sizes) and sizes == (2, 2, 2):  # Four rows can hardly test a pair.
                assert ari(y, result.levels[3]) == 1
                continue
            assert ari(y, result.labels) == 1
            assert not any("No cluster structure" in text for text in result.warnings)
            assert_array_equal(result.predict(X), result.labels)
            assert_array_equal(result.predict(new), result.labels)


@pytest.mark.parametrize("sizes", [(2, 10), (3, 12, 12)])
def test_a_small_condition_beside_large_ones(sizes):
    for seed in range(5):
        X, _, y = study(sizes, 1, seed)
        assert ari(y, mcap.fit(X, len(sizes)).labels) == 1


def test_two_factors_give_four_conditions():
    rng = np.random.default_rng(0)
    y = np.arange(12) % 4
    X = np.c_[5 * (y // 2), y % 2] @ rng.normal(size=(2, 800)) + rng.normal(size=(12, 800))
    assert ari(y, mcap.fit(X, range(1, 7)).labels) == 1


@pytest.mark.parametrize("n", [4, 6, 9])
@pytest.mark.parametrize("k", [2, range(1, 5)])
def test_noise_is_never_split_in_silence(n, k):
    results = [mcap.fit(study([n], 0, seed)[0], k) for seed in range(20)]
    assert all(map(too_few, results))
    assert k == 2 or sum(result.k > 1 for result in results) <= 1


def test_only_a_gap_beyond_chance_goes_without_a_warning():
    assert too_few(mcap.fit(study((2, 2), 1, 0)[0], 2))
    assert mcap.fit(study((4, 4), 5, 0)[0], 2).warnings == ()


@methods
@pytest.mark.parametrize("p", [1, 2, 50])
@pytest.mark.parametrize("sizes", [(10, 10), (500, 500), (30, 3, 7)])
def test_tied_rows_are_their_own_clusters(sizes, p, method):
    y = np.repeat(np.arange(len(sizes)), sizes)
    X = np.random.default_rng(0).normal(0, 1e4, (len(sizes), p)).astype(np.float32)[y]
    for k in (len(sizes), range(1, 6)):
        result = mcap.fit(X, k, method=method)
        assert (result.k, ari(y, result.labels)) == (len(sizes), 1)
