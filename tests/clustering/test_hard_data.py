"""Awkward data that has a right answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import mcap
from helpers import ari, assert_same_fit
from mcap._input import disk
from mcap.datasets import isotropic

methods = pytest.mark.parametrize("method", ["robust", "paper"])
shapes = pytest.mark.parametrize("shape", [(80, 300), (200, 30)], ids=["wide", "tall"])


def assert_recovers(X, y, **options):
    result = mcap.fit(X, y.max() + 1, **options)
    assert ari(y, result.labels) == 1
    assert_array_equal(result.predict(X), result.labels)
    return result


@shapes
@pytest.mark.parametrize("store", [np.float64, np.float32, sparse.csr_array])
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_units_do_not_matter(shape, store, unit):
    X, y = isotropic(*shape, d=2)
    result = assert_recovers(store(X * unit), y, q=4)
    assert_allclose(result.embedding / unit, mcap.fit(X, 2, q=4).embedding, atol=1e-3)


@shapes
@pytest.mark.parametrize(
    ("store", "offset"), [(np.float64, 1e9), (np.float32, 1e4), (sparse.csc_array, 1e9)]
)
def test_an_offset_does_not_matter(shape, store, offset):
    X, y = isotropic(*shape, d=2)
    result = assert_recovers(store(X + offset), y, q=1)
    assert_allclose(result.embedding, mcap.fit(X, 2, q=1).embedding, atol=0.01)


@shapes
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_constant_columns_change_nothing(shape, store):
    X, _ = isotropic(*shape, d=2)
    padded = np.c_[X, np.tile([0, 0.1, 1e30], (len(X), 1))]
    assert_same_fit(mcap.fit(store(padded), 2, q=3), mcap.fit(X, 2, q=3))


@methods
@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
class TestEitherMethod:
    def test_duplicate_rows(self, method):
        X, y = isotropic(30, 200, d=1.5)
        assert_recovers(np.repeat(X, 5, 0), np.repeat(y, 5), method=method)

    def test_exactly_k_distinct_rows(self, method):
        y = np.arange(60) % 3
        assert_recovers(np.random.default_rng(0).normal(size=(3, 100))[y], y, method=method)

    def test_heavy_ties(self, method):
        X, y = isotropic(150, 12, d=6)
        assert_recovers(np.round(X / 3), y, method=method)

    def test_rank_below_the_grid(self, method):
        X, y = isotropic(120, 3, d=8)
        mixed = X @ np.random.default_rng(0).normal(size=(3, 500))
        assert assert_recovers(mixed, y, method=method).selection["q"].max() == 3

    def test_one_feature(self, method):
        assert assert_recovers(*isotropic(100, 1, d=12), method=method).q == 1

    @pytest.mark.parametrize("seed", range(5))
    def test_ten_samples(self, method, seed):
        assert_recovers(*isotropic(10, 200, d=2, seed=seed), method=method)

    @pytest.mark.parametrize("seed", range(3))
    def test_very_unequal_groups(self, method, seed):
        X = np.random.default_rng(seed).normal(size=(300, 400))
        y = (np.arange(300) < 8) * 1
        assert_recovers(X + np.outer(y, np.resize([1, -1], 400)), y, method=method)

    def test_groups_a_million_deviations_apart(self, method):
        assert_recovers(*isotropic(90, 200, 3, d=1e5), method=method)

    def test_one_cluster(self, method):
        result = mcap.fit(isotropic(50, 100, 1)[0], 1, method=method)
        assert not result.labels.any()
        assert (result.responsibilities == 1).all()
        assert result.warnings == ()


def test_a_q_above_the_rank_is_lowered_with_a_warning():
    X, _ = isotropic(60, 2, d=8)
    with pytest.warns(mcap.MCAPWarning, match="rank 2"):
        assert mcap.fit(np.tile(X, 20), 2, q=9).q == 2


@shapes
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("row", [0, 17])
@pytest.mark.parametrize("size", [10, 100, 1e4, 1e9, 1e30])
def test_one_wild_sample_takes_no_cluster(shape, dtype, row, size):
    X, y = isotropic(*shape, d=2)
    X[row] = size * np.random.default_rng(1).normal(size=shape[1])
    result = mcap.fit(X.astype(dtype), 2)
    assert ari(np.delete(y, row), np.delete(result.labels, row)) == 1
    assert result.warnings == ()


@pytest.mark.parametrize("seed", range(3))
def test_several_wild_samples_take_no_cluster(seed):
    X, y = isotropic(200, 500, d=1, seed=seed)
    X[:3] = 50 * np.random.default_rng(seed + 9).normal(size=(3, 500))
    assert ari(y[3:], mcap.fit(X, 2).labels[3:]) == 1


def unaligned(X):
    out = np.zeros(X.nbytes + 1, np.uint8)[1:].view(X.dtype).reshape(X.shape)
    out[:] = X
    return out


FORMS = {
    "int8": lambda X: X.astype(np.int8),
    "uint64": lambda X: X.astype(np.uint64),
    "bool": lambda X: X.astype(bool),
    "float16": lambda X: X.astype(np.float16),
    "longdouble": lambda X: X.astype(np.longdouble),
    "big-endian": lambda X: X.astype(">f8"),
    "big-endian float32": lambda X: X.astype(">f4"),
    "fortran": np.asfortranarray,
    "strided": lambda X: np.kron(X, np.ones((2, 3)))[::2, ::3],
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    "unaligned": unaligned,
    "lists": np.ndarray.tolist,
    "objects": lambda X: X.astype(object),
    "matrix": np.asmatrix,
    "nothing masked": np.ma.masked_invalid,
}


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("in_blocks", [False, True])
def test_every_form_of_array_gives_the_same_fit(groups, form, in_blocks, monkeypatch):
    X = (groups[0] > 0) * 1.0
    expected = mcap.fit(X, 3, q=3)
    if in_blocks:
        monkeypatch.setattr(disk, "BLOCK_BYTES", 100_000)
    given = FORMS[form](X)
    result = mcap.fit(given, 3, q=3)
    assert_same_fit(result, expected, 1e-4)
    assert_array_equal(result.predict(given), expected.labels)
    assert_allclose(
        mcap.networks(given, result, estimator=None)[0].size, result.weights[0] * 120, 0.01
    )
    assert_array_equal(np.asarray(given, float), X)


@pytest.mark.slow
def test_more_than_two_billion_elements():
    # Overlapping windows on a short array: 24 x 90 million entries, some 400 MB of memory.
    n, p = 24, 90_000_000
    base = np.tile(np.float32([1, -1]), p // 2 + n)
    base[::1001] += 1
    X = np.lib.stride_tricks.sliding_window_view(base, p)[:n]
    assert X.size > 2**31
    assert ari(np.arange(n) % 2, mcap.fit(X, 2, q=1).labels) == 1


seeds = st.integers(0, 10_000)


@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
@given(seeds, st.integers(10, 60), st.integers(1, 80), st.integers(1, 4), st.booleans())
def test_responsibilities_sum_to_one_and_predict_gives_the_labels(seed, n, p, k, paper):
    X = np.random.default_rng(seed).standard_t(3, (n, p))
    result = mcap.fit(X, k, method="paper" if paper else "robust", seed=seed)
    assert_allclose(result.responsibilities.sum(1), 1)
    assert_array_equal(result.predict(X), result.labels)
    assert_array_equal(result.responsibilities.argmax(1), result.labels)
    assert np.linalg.eigvalsh(result.covariances).min() > 0


@given(seeds, st.floats(-12, 12), st.floats(-1e3, 1e3))
def test_shifting_rescaling_and_reordering_features_changes_nothing(seed, exponent, shift):
    rng = np.random.default_rng(seed)
    X, _ = isotropic(60, 150, d=0.8, seed=seed)
    moved = (X + shift * rng.normal(size=150))[:, rng.permutation(150)] * 10**exponent
    a, b = mcap.fit(X, 2), mcap.fit(moved, 2)
    assert (a.q, ari(a.labels, b.labels)) == (b.q, 1)
    assert_allclose(b.embedding / 10**exponent, a.embedding, atol=1e-6)


def test_many_empty_rows_leave_the_rest_their_groups():
    rng, y = np.random.default_rng(0), np.arange(50) % 2
    for _ in range(5):
        X = np.r_[rng.normal(size=(50, 300)) + rng.normal(size=(2, 300))[y], np.zeros((150, 300))]
        assert ari(np.r_[y, [2] * 150], mcap.fit(X, 3).labels) == 1
