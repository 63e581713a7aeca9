"""The test of edges between two networks."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mcap
from helpers import with_gaps

pytestmark = pytest.mark.filterwarnings("error::mcap.MCAPWarning")
CUT = np.arange(2, 59, 6)


def chain(n, rng, cut=()):
    links = np.where(np.isin(np.arange(59), cut), 0, -0.4)
    covariance = np.linalg.inv(np.eye(60) + np.diag(links, 1) + np.diag(links, -1))
    return rng.multivariate_normal(np.zeros(60), covariance, n)


RNG, Y = np.random.default_rng(0), np.repeat([0, 1], 400)
X = np.r_[chain(400, RNG), chain(400, RNG, CUT)]


def changed(nets):
    return nets.differences(0, 1)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (X, {}),
        (X, {"estimator": "neighborhood"}),
        (X, {"estimator": lambda U: mcap.graphical_lasso(U, 0.1)}),
        (with_gaps(X, 0.05), {"allow_missing": True}),
    ],
)
def test_cut_edges_are_found(values, options):
    found = changed(mcap.networks(values, Y, **options))
    true = np.isin(found["i"], CUT) & (found["j"] == found["i"] + 1)
    assert true.sum() >= 8 and (~true).sum() <= 2


@pytest.mark.parametrize("sizes", [(300, 30), (100, 100)])
@pytest.mark.parametrize("tails", [None, 4])
def test_one_network_has_no_differences(sizes, tails):
    alarms = 0
    for seed in range(20):
        rng, n = np.random.default_rng(seed), sum(sizes)
        scale = 1 if tails is None else np.sqrt(rng.chisquare(tails, (n, 1)))
        alarms += len(changed(mcap.networks(chain(n, rng) / scale, np.repeat([0, 1], sizes)))) > 0
    assert alarms <= 2


def test_the_p_value_is_fishers_and_the_rate_is_over_all_pairs():
    def z(values):
        scores = stats.norm.ppf((stats.rankdata(values, axis=0) - 0.5) / len(values))
        precision = np.linalg.inv(np.cov(scores.T))
        return np.arctanh(-precision[1, 2] / np.sqrt(precision[1, 1] * precision[2, 2]))

    table = mcap.networks(X[:, 1:4], Y, penalty=0.01).differences(0, 1, fdr=1)
    statistic = abs(z(X[:400, 1:4]) - z(X[400:, 1:4])) / np.sqrt(2 / 396)
    # Heavy tails, even by chance, can only lower it.
    assert 0.9 * statistic < stats.norm.isf(table["p_value"][0] / 2) < 1.0001 * statistic
    table = mcap.networks(X, Y).differences(0, 1, fdr=1)
    padded = np.r_[table["p_value"], np.ones(60 * 59 // 2 - len(table))]
    assert_allclose(table["fdr"], stats.false_discovery_control(padded)[: len(table)])


def test_the_test_only_adds_columns_and_outlasts_a_pickle():
    nets = mcap.networks(pd.DataFrame(X).add_prefix("g"), Y, n_threads=1)
    plain, tested = nets.differences(0, 1, test=False), nets.differences(0, 1, fdr=1)
    assert_array_equal(changed(nets), tested[tested["fdr"] <= 0.05])
    assert tested.dtype.names == (*plain.dtype.names, "p_value", "fdr")
    assert tested[list(plain.dtype.names)].tolist() == plain.tolist()
    again = pickle.loads(
        pickle.dumps(mcap.networks(pd.DataFrame(X).add_prefix("g"), Y, n_threads=3))
    )
    assert_array_equal(again.differences(0, 1, fdr=1), tested)
    with pytest.raises(ValueError, match="Estimate them again"):
        mcap.Networks(replace(net, _samples=None) for net in nets).differences(0, 1, test=True)


def test_unequal_groups_get_a_warning_and_tiny_ones_an_error():
    nets = mcap.networks(X[:140], np.repeat(["many", "some", "few"], [100, 34, 6]))
    with pytest.warns(mcap.MCAPWarning, match="'many' and 'some' have 100 and 34.*test=True"):
        nets.differences("many", "some", test=False)
    with pytest.raises(ValueError, match=r"Cluster 'few' has 6 sample.*at least 10") as caught:
        nets.differences("many", "few")
    assert caught.value.diagnostic.code == "too_small_to_test"


def test_gaps_in_one_group_make_no_edges():
    alarms = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        values = np.r_[with_gaps(chain(1000, rng), 0.3), chain(1000, rng)]
        alarms += (
            len(changed(mcap.networks(values, np.repeat([0, 1], 1000), allow_missing=True))) > 0
        )
    assert alarms <= 1


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_feature_that_is_there_twice_keeps_its_edge(noise):
    found = changed(mcap.networks(np.c_[X, X[:, 2] + RNG.normal(0, noise, 800)], Y))
    pairs = set(zip(found["i"].tolist(), found["j"].tolist(), strict=True))
    assert pairs & {(2, 3), (3, 60)} and (2, 60) not in pairs
