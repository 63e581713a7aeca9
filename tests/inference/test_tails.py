"""The test's parts, each against its definition: the two laws, the count, and the statistics."""

from collections import Counter
from itertools import product
from math import factorial, prod

import numpy as np
import pytest
from scipy import stats
from scipy.cluster import hierarchy

from helpers import ari
from mcap import _core

DRAWS = 20_000


def log_det(matrices):
    return np.linalg.slogdet(matrices)[1]


def wisharts(freedom, dims, rng):
    rows = rng.normal(size=(DRAWS, freedom, dims))
    return rows.transpose(0, 2, 1) @ rows


@pytest.mark.parametrize(("dims", "within"), [(1, 2), (1, 50), (4, 9), (16, 120)])
@pytest.mark.parametrize("lam", [0.999, 0.8, 0.3, 1e-3])
def test_wilks_tail_for_two_clusters_is_hotellings(dims, within, lam):
    rest = within - dims + 1
    expected = stats.f.logsf((1 - lam) / lam * rest / dims, dims, rest)
    ours = _core.log_wilks_tail(np.log(lam), dims, 1, within)
    assert ours == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(("dims", "between", "within"), [(2, 5, 12), (6, 2, 20), (4, 4, 15)])
def test_wilks_tail_is_exact_up_to_rank_two_and_else_a_close_bound(dims, between, within):
    rng = np.random.default_rng(0)
    error = wisharts(within, dims, rng)
    simulated = log_det(error) - log_det(error + wisharts(between, dims, rng))
    for share in (0.2, 0.02):
        tail = np.exp(_core.log_wilks_tail(np.quantile(simulated, share), dims, between, within))
        if min(dims, between) <= 2:
            assert tail == pytest.approx(share, rel=0.15)
        else:
            assert share < tail < 12 * share


@pytest.mark.parametrize(("dims", "freedom"), [(2, [5, 9]), (4, [30, 30, 8])])
def test_bartletts_tail_is_a_close_bound(dims, freedom):
    rng = np.random.default_rng(0)
    scatters = [wisharts(own, dims, rng) for own in freedom]
    pooled = log_det(sum(scatters) / sum(freedom))
    half = sum(f * (pooled - log_det(s / f)) for f, s in zip(freedom, scatters, strict=True)) / 2
    for share in (0.2, 0.02, 0.002):
        tail = np.exp(_core.log_bartlett_tail(np.quantile(half, 1 - share), dims, freedom))
        assert share < tail < 20 * share


@pytest.mark.parametrize("n", [3, 6])
def test_the_partitions_weights_sum_to_less_than_one(n):
    def canonical(labels):
        first = list(dict.fromkeys(labels))
        return tuple(map(first.index, labels))

    partitions = {canonical(labels) for labels in product(range(n), repeat=n)} - {(0,) * n}
    logs = [_core.log_partitions(list(Counter(labels).values())) for labels in partitions]
    # Each k has 1 / (k (k - 1)), and there are none above n.
    assert np.exp(-np.array(logs)).sum() == pytest.approx(1 - 1 / n)


def test_the_count_is_that_of_the_partitions_with_those_sizes():
    sizes = [7, 4, 2]
    ways = factorial(13) / prod(map(factorial, sizes)) / factorial(3)
    assert _core.log_partitions(sizes) == pytest.approx(np.log(ways * 66 * 3 * 2))


@pytest.mark.parametrize("batches", [1, 4])
def test_in_one_dimension_the_tail_is_that_of_the_analysis_of_variance(batches):
    rng = np.random.default_rng(0)
    labels, batch = rng.integers(3, size=40), np.arange(40) % batches
    x = rng.normal(size=40) + labels + 5 * batch

    def residual(*factors):
        design = np.hstack([np.equal.outer(own, np.unique(own)) for own in factors]) * 1.0
        return ((x - design @ np.linalg.lstsq(design, x, rcond=None)[0]) ** 2).sum()

    within = 40 - batches - 2
    ratio = (residual(batch) / residual(batch, labels) - 1) * within / 2
    means, covariances, tries = _core.test_scores(x[:, None], labels, 3, batch)
    assert means == pytest.approx(stats.f.logsf(ratio, 2, within), rel=1e-6)
    assert (covariances, tries) == (0, pytest.approx(_core.log_partitions(np.bincount(labels))))


@pytest.mark.parametrize("spread_over", [1, 2, 6])
def test_the_first_principal_axis_is_tested_though_no_score_lies_along_it(spread_over):
    rng, labels = np.random.default_rng(0), np.arange(24) % 2
    columns = np.c_[np.ones(24), labels + rng.normal(0, 0.02, 24), rng.normal(size=(24, 16))]
    frame = np.linalg.qr(columns)[0]
    axis = frame[:, 1]
    scores = np.c_[np.outer(axis, np.full(spread_over, 1.1 / spread_over**0.5)), frame[:, 2:]]
    ratio = stats.f_oneway(axis[labels == 0], axis[labels == 1]).statistic
    means = _core.test_scores(scores, labels, 2, [])[0]
    assert means == pytest.approx(stats.f.logsf(ratio, 1, 22), rel=1e-4)


def test_a_partition_fixed_beforehand_has_tails_that_hold():
    rng, labels = np.random.default_rng(0), np.arange(30) % 2
    scores = rng.normal(size=(2000, 30, 3)) * [5, 2, 1]
    tails = np.exp([_core.test_scores(own, labels, 2, [])[:2] for own in scores])
    # The least of three tails for the means, and of two for the covariances.
    assert 0.05 < (tails[:, 0] < 0.05).mean() < 0.15
    assert (tails[:, 1] < 0.05).mean() < 0.1


def test_a_difference_in_size_alone_is_none_in_shape():
    rng, labels = np.random.default_rng(0), np.arange(400) % 2
    X = rng.normal(size=(400, 4))
    sizes, shapes = (np.where(labels[:, None], factor, 1) * X for factor in (5, [5, 0.2, 5, 0.2]))
    assert _core.test_scores(sizes, labels, 2, [])[1] > -5
    assert _core.test_scores(shapes, labels, 2, [])[1] < -300


@pytest.mark.parametrize("dims", [1, 5, 40])
def test_wards_tree_is_scipys(dims):
    X = np.random.default_rng(dims).normal(size=(90, dims))
    tree = hierarchy.ward(X)
    for k in (2, 3, 7, 30):
        assert ari(_core.ward_cut(X, k, 1), hierarchy.fcluster(tree, k, "maxclust")) == 1


def test_an_outlier_takes_no_branch_of_it():
    X = np.r_[np.random.default_rng(0).normal(size=20) + np.resize([0, 9], 20), 1000][:, None]
    labels = _core.ward_cut(X, 2, 2)
    assert (labels[-1], ari(labels[:-1], np.arange(20) % 2)) == (-1, 1)
