import os
import warnings

import numpy as np
import pytest
from hypothesis import settings

import mcap

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("mcap", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("mcap")


@pytest.fixture(scope="session")
def groups():
    """Three clear groups, and their labels. Read-only, so a write to X fails the test."""
    X, y = mcap.datasets.isotropic(120, 700, 3, d=0.6, seed=1)
    X.setflags(write=False)
    return X, y


@pytest.fixture(scope="session")
def fitted(groups):
    return mcap.fit(groups[0], 3)


@pytest.fixture(scope="session", params=[(90, 400), (400, 60)], ids=["wide", "tall"])
def counts(request):
    """Mostly zeros, in three groups."""
    n, p = request.param
    rng = np.random.default_rng(0)
    X = rng.poisson(rng.gamma(0.4, 1, (3, p))[np.arange(n) % 3]).astype(float)
    X.setflags(write=False)
    return X


@pytest.fixture
def doubts_expected():
    """For a test in a module that makes errors of warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mcap.MCAPWarning)
        yield
