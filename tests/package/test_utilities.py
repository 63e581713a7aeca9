import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mcap
from helpers import ari
from mcap import datasets


@given(st.lists(st.tuples(st.integers(-3, 3), st.sampled_from("abc")), min_size=1, max_size=60))
def test_adjusted_rand_index_matches_scikit_learn(pairs):
    a, b = zip(*pairs, strict=True)
    assert mcap.adjusted_rand_index(a, b) == pytest.approx(ari(a, b), abs=1e-12)


def test_adjusted_rand_index_on_many_samples_and_labels():
    a = np.random.default_rng(0).integers(50_000, size=200_000)
    assert mcap.adjusted_rand_index(a, a // 2) == pytest.approx(ari(a, a // 2), abs=1e-12)


@pytest.mark.parametrize(
    ("b", "cause"), [([0], "2 and 1"), ([[0, 1]], "1-D"), ([0, np.nan], "missing")]
)
def test_adjusted_rand_index_rejects(b, cause):
    with pytest.raises(ValueError, match=cause):
        mcap.adjusted_rand_index([0, 1], b)


@given(st.integers(1, 30), st.integers(1, 5), st.integers(1, 40))
def test_rank_normalize_matches_scipy(n, p, levels):
    X = np.random.default_rng(n).integers(levels, size=(n, p))
    expected = stats.norm.ppf(stats.rankdata(X, axis=0) / (n + 1))
    assert_allclose(mcap.rank_normalize(X), expected, atol=1e-12)


def test_rank_normalize_keeps_names_and_rejects_nan():
    frame = pd.DataFrame({"a": [3.0, 1, 2]}, index=list("xyz"))
    assert mcap.rank_normalize(frame).loc["z", "a"] == 0
    with pytest.raises(ValueError, match="NaN at row 1, column 0"):
        mcap.rank_normalize(frame.replace(1, np.nan))


def test_isotropic_groups():
    X, y = datasets.isotropic(30_001, 5, 3, d=2)
    assert_array_equal(np.bincount(y), [10_001, 10_000, 10_000])
    for group, shift in enumerate([0, 2, 2]):
        assert_allclose(np.abs(X[y == group].mean(0)), shift, atol=0.05)
        assert_allclose(np.cov(X[y == group].T), np.eye(5), atol=0.06)


def test_factor_groups():
    X, y = datasets.factors(40_000, 20, n_factors=3, strength=1)
    covariances = [np.cov(X[y == group].T) for group in (0, 1)]
    assert_allclose(X[y == 1].mean(0), 0, atol=0.08)
    assert np.abs(covariances[0] - covariances[1]).max() > 1
    for spectrum in np.linalg.eigvalsh(covariances):
        assert_allclose(spectrum[:-3], 1, atol=0.1)
        assert spectrum[-3] > 3


def test_wishart_groups():
    X, y = datasets.wishart(60_000, 10, block=4, dof=6)
    S = np.cov(X[y == 0].T)
    assert_allclose(np.diag(S), 1, atol=0.04)
    assert_allclose(S[:4, :4], S[4:8, 4:8], atol=0.04)
    assert_allclose(S[:4, 4:], 0, atol=0.04)
    # A correlation of an inverse Wishart has variance 1 / (dof - block + 2).
    draws = [
        np.corrcoef(datasets.wishart(500, 4, 1, dof=10, seed=s)[0].T)[0, 3] for s in range(400)
    ]
    assert np.var(draws) == pytest.approx(1 / 8, rel=0.2)
