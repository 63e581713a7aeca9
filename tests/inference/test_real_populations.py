"""Populations that have no clusters, and are not Gaussian as they were measured."""

import numpy as np
import pytest

import mcap
from helpers import ari

pytestmark = pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")


def cloud(n, rng, p=400):
    return rng.normal(size=(n, 3)) @ rng.normal(0, 0.7, (3, p)) + rng.normal(size=(n, p))


def heavy_tails(n, rng, p=400):
    return cloud(n, rng, p) / np.sqrt(rng.chisquare(5, (n, 1)) / 5)


def shallow_counts(n, rng):
    rates = np.exp(rng.normal(-1, 1.5, 400) + rng.normal(0, 0.7, (n, 1)))
    counts = rng.poisson(rng.gamma(2, rates / 2))
    return np.log1p(counts / counts.sum(1, keepdims=True) * np.median(counts.sum(1)))


def low_values_missing(n, rng):
    X = rng.normal(25, 2, 400) + cloud(n, rng)
    return np.where(np.quantile(X, 0.2) > X, np.nan, X)


KINDS = {
    "heavy tails": heavy_tails,
    "heavy tails in two assays": lambda n, rng: {x: heavy_tails(n, rng, 200) for x in "ab"},
    "outliers": lambda n, rng: cloud(n, rng) + np.eye(n, 2) @ rng.normal(0, 2, (2, 400)),
    "shallow counts": shallow_counts,
    "low values missing": low_values_missing,
    "run twice": lambda n, rng: np.repeat(cloud(n // 2, rng), 2, 0) + rng.normal(0, 0.2, (n, 400)),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [30, 150])
def test_one_population_gets_no_small_p_value(kind, n):
    alarms = np.zeros(3)
    for seed in range(12):
        X = KINDS[kind](n, np.random.default_rng(seed))
        result = mcap.fit(X, 2, allow_missing=True)
        tree = mcap.tree(X, range(2, 5), allow_missing=True)
        alarms += [
            result.p_value < 0.05,
            mcap.significance(X, result).p_value < 0.05,
            tree.depth > 0,
        ]
    assert alarms.max() <= 1


@pytest.mark.parametrize("kind", ["heavy tails", "run twice"])
def test_real_groups_in_such_a_population_still_pass(kind):
    rng, y = np.random.default_rng(0), np.arange(120) // 60
    X = KINDS[kind](120, rng) + rng.normal(0, 0.7, (2, 400))[y]
    assert mcap.significance(X, y).p_value < 1e-6


def test_copies_count_once_unless_they_are_the_clusters():
    rng, subject = np.random.default_rng(0), np.repeat(np.arange(12), 3)
    X = rng.normal(size=(12, 500))[subject] + rng.normal(0, 0.2, (36, 500))
    assert mcap.significance(X, subject).p_value < 1e-20
    assert mcap.fit(X, 3).p_value > 0.05


def test_cuts_through_one_group_get_no_small_p_value_as_a_pair():
    rng, y = np.random.default_rng(0), np.arange(1000) % 2
    X = rng.normal(size=(1000, 50)) + rng.normal(size=(1000, 2)) @ rng.normal(size=(2, 50))
    result = mcap.fit(X + rng.normal(0, 4, (2, 50))[y], 8)
    group = np.array([y[result.labels == j][0] for j in range(8)])
    assert ari(y, group[result.labels]) == 1 and result.p_value < 1e-100
    assert result.p_values[group[:, None] == group].min() > 0.05
    assert result.p_values[group[:, None] != group].max() < 1e-6
