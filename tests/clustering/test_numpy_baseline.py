"""On clear data the core agrees with bench/numpy_mcap.py, which shares no code with it."""

import runpy

import numpy as np
import pytest

import mcap
from helpers import ROOT, ari
from mcap import datasets

BASELINE = runpy.run_path(str(ROOT / "bench" / "numpy_mcap.py"))


def behind_factors():
    rng, (X, y) = np.random.default_rng(0), datasets.isotropic(200, 2000, d=0.25)
    return X + rng.normal(size=(200, 8)) @ rng.normal(0, 0.3, (8, 2000)), y


CLEAR = {
    "means": lambda: datasets.isotropic(150, 800, 5, d=0.7),
    "covariances": lambda: datasets.factors(200, 1000, strength=0.3),
    "hidden": behind_factors,
}


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("ensemble", CLEAR)
def test_both_find_one_partition_with_one_ensemble(ensemble, given):
    X, y = CLEAR[ensemble]()
    k = y.max() + 1 if given else None
    theirs, ours = BASELINE["search"](BASELINE["principal_scores"](X), k), mcap.fit(X, k or "auto")
    best = ours.evidence[ours.evidence["score"].argmax()]
    assert best["ensemble"] == theirs.ensemble == ensemble
    assert best["agreement"] == pytest.approx(theirs.agreement, abs=0.05)
    assert best["supported_entropy"] == pytest.approx(theirs.supported_entropy, rel=0.02)
    assert ari(ours.labels, BASELINE["numpy_mcap"](X, k)) == ari(ours.labels, y) == 1


def test_partial_support_is_the_same():
    X, _ = datasets.isotropic(40, 500, 2, d=0.3)
    ours = mcap.fit(X, 2)
    theirs = BASELINE["supported_entropy"](BASELINE["principal_scores"](X), ours.labels, False)
    assert 0.1 < theirs < 0.9 * np.log(2)
    assert ours.evidence["supported_entropy"][0] == pytest.approx(theirs, abs=0.03)
