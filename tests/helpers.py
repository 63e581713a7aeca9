import os
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import optimize, special
from sklearn.metrics import adjusted_rand_score as ari

__all__ = [
    "ari",
    "assert_identical",
    "assert_same_fit",
    "gradient",
    "less_shifts",
    "nested",
    "run_python",
    "sequenced",
    "svd_scores",
    "with_gaps",
]

ARRAYS = ["labels", "responsibilities", "embedding", "weights", "means", "covariances"]
TESTS = ["p_value", "p_values"]

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"


def svd_scores(X, q):
    X = np.asarray(X, float)
    X = X - X[0]
    U, s, _ = np.linalg.svd(X - X.mean(0), full_matrices=False)
    scores = U[:, :q] * s[:q]
    return scores * np.sign(scores[np.abs(scores).argmax(0), np.arange(q)])


def assert_identical(a, b):
    for name in [*ARRAYS, "sample_stability", "separation", "log_likelihood", "converged", *TESTS]:
        assert_array_equal(getattr(a, name), getattr(b, name))
    assert_equal(list(a.levels.items()), list(b.levels.items()))
    assert a.selection.tobytes() == b.selection.tobytes()


def assert_same_fit(a, b, tolerance=1e-6):
    assert a.q == b.q
    assert_array_equal(a.labels, b.labels)
    assert_allclose(a.embedding, b.embedding, atol=tolerance * np.abs(b.embedding).max())


def run_python(code, **environment):
    """Run code in a new interpreter, and return what it printed."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def with_gaps(X, share=None):
    """A copy with NaN at random: by default, in 0 to 60% of each row."""
    rng = np.random.default_rng(0)
    share = rng.uniform(0, 0.6, (len(X), 1)) if share is None else share
    return np.where(rng.random(X.shape) < share, np.nan, X)


def less_shifts(X, batch, labels):
    """By least squares on batches and labels, each feature on the rows that have it."""
    batches, clusters = (np.equal.outer(x, np.unique(x)) * 1.0 for x in (batch, labels))
    out = np.array(X, float)
    for column in out.T:
        seen = ~np.isnan(column)
        effects = np.linalg.lstsq(np.c_[batches, clusters][seen], column[seen], rcond=None)[0]
        shifts = batches @ effects[: batches.shape[1]]
        column -= shifts - shifts[seen].mean()
    return out


def nested(fine=0.45):
    """Two groups of three each, with the coarse and the fine labels."""
    rng, y = np.random.default_rng(0), np.arange(180) % 6
    means = rng.normal(size=(2, 400))[y // 3] + fine * rng.normal(size=(6, 400))[y]
    return means + rng.normal(size=means.shape), y // 3, y


def gradient(time, rng, bend=0):
    """Samples along a line, or along an arc of `bend` radians."""
    path = np.c_[np.sin(bend * time), np.cos(bend * time)] if bend else 2 * time[:, None]
    return path @ rng.normal(size=(path.shape[1], 400)) + rng.normal(size=(len(time), 400))


def sequenced(reads, rng, kinds=0):
    """Log counts at a total of 10,000. Cells of kind 1 have a tenth of their genes raised."""
    rates = rng.lognormal(0, 1.5, 1500) * np.where(rng.random((2, 1500)) < [[0], [0.1]], 4, 1)
    counts = rng.poisson(reads[:, None] * (rates / rates.sum(1, keepdims=True))[kinds])
    return np.log1p(1e4 * counts / counts.sum(1, keepdims=True))


def loadings_of(result):
    """From its file."""
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder) / "result.npz")
        with np.load(path) as saved:
            return saved["table"][:, : result.q]


def fixture_frame():
    """What the files in fixtures/ were fitted on. Those files must never be rewritten."""
    i, j = np.ogrid[:24, :30]
    X = np.sin(i * j**2 + i**2 * j) + 20.0 * (i % 2) * np.cos(j)
    return pd.DataFrame(X, [f"cell {n}" for n in range(24)], [f"gène {n}" for n in range(30)])


def moderated(values):
    """Each column's variance, as in section 6 of Smyth (2004)."""
    variances, half = values.var(0, ddof=1), (len(values) - 1) / 2
    logs = np.log(variances[variances > 1e-20]) - special.digamma(half) + np.log(half)
    excess = logs.var(ddof=1) - special.polygamma(1, half)
    prior = 1e6
    if excess > 1e-6:
        prior = optimize.brentq(lambda x: special.polygamma(1, x) - excess, 1e-6, 1e7, xtol=1e-14)
    usual = np.exp(logs.mean() + special.digamma(prior) - np.log(prior))
    return (prior * usual + half * variances) / (prior + half)


def cohens_d(a, b):
    return (a.mean(0) - b.mean(0)) / np.sqrt((moderated(a) + moderated(b)) / 2)
