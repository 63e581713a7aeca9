"""Markers and networks from data with missing values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import mcap
from helpers import cohens_d, with_gaps

ESTIMATORS = ["glasso", "neighborhood"]


def network(X, **options):
    return mcap.networks(X, np.zeros(X.shape[0]), allow_missing=True, **options)[0]


def markers(X, y, cluster=0):
    return mcap.networks(X, y, estimator=None, allow_missing=True).markers(cluster)


def test_noise_that_was_seldom_seen_is_no_marker():
    rng, y = np.random.default_rng(1), np.repeat([0, 1], 25)
    X = rng.normal(size=(50, 1500))
    X[y == 0, :10] += 2.5
    X[:, 500:] = with_gaps(X[:, 500:], 0.85)
    assert set(markers(X, y)["i"][:10]) == set(range(10))


def test_a_score_stands_for_the_evidence_of_the_values_that_were_seen():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], 30)
    X = rng.normal(size=(60, 2)) + 2 * y[:, None]
    X[::3, 0] = np.nan
    table = np.sort(markers(X, y, 1), order="i")
    seen = ~np.isnan(X[:, 0])
    t = stats.ttest_ind(X[seen & (y == 1), 0], X[seen & (y == 0), 0]).statistic
    assert_allclose(58 * np.log1p(table["score"][0] ** 2 / 4), 38 * np.log1p(t**2 / 40))
    assert table["score"][1] == pytest.approx(markers(X[:, 1:], y, 1)["score"][0])


def test_a_feature_seen_on_one_side_only_is_a_top_marker():
    rng, y = np.random.default_rng(0), np.arange(60) % 3
    X = with_gaps(20 + rng.normal(size=(60, 300)) + 2 * np.outer(y == 0, np.arange(300) < 30), 0.1)
    X[y != 0, 100], X[y == 0, 101] = np.nan, np.nan
    table = markers(X, y)
    assert set(table["i"][:2]) == {100, 101}
    table = np.sort(table, order="i")
    assert table["score"][100] > 0 > table["score"][101]
    assert_allclose(table["seen"], np.isfinite(X[y == 0]).mean(0))
    assert_allclose(table["seen_rest"], np.isfinite(X[y != 0]).mean(0))


def test_with_two_clusters_and_no_gaps_the_table_is_cohens_d(groups):
    X, y = groups[0], groups[1] == 0
    table = markers(X, y)
    d = cohens_d(X[~y], X[y])
    assert table.dtype.names == ("i", "score")
    assert_allclose(table["score"], d[table["i"]])


def chain(n, p, seed=0):
    X = np.random.default_rng(seed).normal(size=(n, p))
    for j in range(1, p):
        X[:, j] = 0.7 * X[:, j - 1] + np.sqrt(0.51) * X[:, j]
    return X


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_chain_is_recovered(estimator):
    X = with_gaps(chain(300, 40), 0.25)
    net = network(X, estimator=estimator)
    assert (np.diff(net.edges()[["i", "j"]][:39].tolist()) == 1).all()
    stored = network(sparse.csr_array(X), estimator=estimator, n_threads=1)
    assert_allclose(stored.precision.toarray(), net.precision.toarray(), atol=1e-3)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_feature_with_gaps_still_screens_its_neighbours(estimator):
    X = chain(4000, 3)
    X[::2, 1] = np.nan
    precision = network(X, estimator=estimator, penalty=0.01).precision.toarray()
    truth = np.linalg.inv(0.7 ** np.abs(np.subtract.outer(range(3), range(3))))
    assert_allclose(precision, truth, atol=0.2)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("pattern", ["together", "by depth", "rare"])
def test_gaps_alone_make_no_edges(estimator, pattern):
    rng = np.random.default_rng(0)
    X = 20 + rng.normal(size=(200, 60))
    X[:, 41::2] += 0.7 * X[:, 40::2]
    gone = {
        "together": np.arange(200)[:, None] < np.full(40, 120),
        "by depth": X[:, :40] < 20 + rng.normal(size=(200, 1)),
        "rare": np.arange(200)[:, None] < np.full(40, 188),
    }
    X[:, :40][gone[pattern]] = np.nan
    edges = network(X, estimator=estimator).edges()
    assert (edges["i"][:10] >= 40).all()
    assert np.abs(edges["weight"][10:]).max(initial=0) < 3 / np.sqrt(200)


def test_a_callable_gets_a_definite_matrix():
    seen = []
    network(with_gaps(chain(30, 50), 0.4), estimator=lambda U: seen.append(U) or np.eye(50))
    assert np.linalg.eigvalsh(seen[0])[0] > 0
    assert_allclose(np.diag(seen[0]), 1)
