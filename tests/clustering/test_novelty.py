"""Samples of a kind that the fit never saw, and the fit's own outliers."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.metrics import roc_auc_score

import mcap
from helpers import FIXTURES, fixture_frame
from mcap import datasets

KINDS = {
    "means": lambda: datasets.isotropic(800, 1500, 4, d=0.6),
    "covariances": lambda: datasets.factors(800, 1500, 4, strength=0.3),
    "few features": lambda: datasets.isotropic(2000, 12, 4, d=4),
}


@pytest.mark.parametrize("kind", KINDS)
def test_strangers_stand_out_and_few_others_pass_the_threshold(kind):
    X, y = KINDS[kind]()
    seen = (y < 3) & (np.arange(len(y)) % 2 == 0)
    novelty = mcap.fit(X[seen], 3).novelty(X[~seen])
    strange = y[~seen] == 3
    assert roc_auc_score(strange, novelty) > 0.95
    assert (novelty[~strange] > 1).mean() < 0.15
    assert (novelty[~strange] > 2).mean() < 0.01


@pytest.mark.parametrize("options", [{}, {"k": 1}, {"projection": "gaussian"}, {"method": "paper"}])
@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
def test_fitted_rows_get_the_fits_own_figures(groups, options, tmp_path):
    mcap.fit(groups[0], **{"k": 3} | options).save(tmp_path / "a")
    result = mcap.load(tmp_path / "a")
    novelty = result.novelty(groups[0])
    assert_allclose(novelty, result.to_frame()["novelty"])
    assert (novelty > 1 + 1e-9).mean() == pytest.approx(0.1, abs=0.01)
    assert not result.outliers.any()
    assert "outlier" not in result.summary()


def test_a_row_does_not_depend_on_the_rows_beside_it(groups, fitted):
    X = groups[0] + np.random.default_rng(0).normal(size=groups[0].shape)
    assert_allclose(fitted.novelty(X[7:8]), fitted.novelty(X)[7:8])


def test_a_change_off_the_projection_is_seen(groups):
    X = np.c_[groups[0], np.zeros(120)]
    result = mcap.fit(X, 3)
    X[:, -1] = 25
    assert result.novelty(X).min() > 2


@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
@pytest.mark.parametrize("n", [16, 60, 900])
@pytest.mark.parametrize("fault", ["totals", "failed", "both"])
def test_a_row_of_totals_and_a_failed_library_are_flagged(n, fault):
    rng = np.random.default_rng(n)
    counts = rng.poisson(rng.gamma(2, 10, (2, 500))[np.arange(n) % 2])
    frame = pd.DataFrame(np.log1p(counts)).rename(index="s{}".format)
    if fault != "failed":
        frame.loc["Total"] = np.log1p(counts.sum(0))
    if fault != "totals":
        frame.loc["failed"] = np.log1p(rng.poisson(0.05, 500))
    result = mcap.fit(frame, 2)
    assert list(result.to_frame().query("outlier").index) == list(frame.index[n:])
    assert all(repr(name) in result.summary() for name in frame.index[n:])


@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
@pytest.mark.parametrize("shape", [(8, 500), (12, 500), (30, 3000), (40, 3), (3000, 20)])
def test_gaussian_groups_have_no_outliers(shape):
    for seed in range(5):
        assert not mcap.fit(datasets.isotropic(*shape, d=2, seed=seed)[0], 2).outliers.any()


def test_a_wild_row_of_a_sparse_matrix_with_batches(counts):
    X = counts.copy()
    X[5] *= 1e7
    with pytest.warns(mcap.MCAPWarning):
        results = [
            mcap.fit(store(X), 3, batch=np.arange(len(X)) // 2, normalize="none")
            for store in (np.asarray, sparse.csr_array)
        ]
    for result in results:
        assert_array_equal(np.flatnonzero(result.outliers), [4, 5])


def test_a_version_1_file_says_to_fit_again():
    result = mcap.load(FIXTURES / "v1_pca.npz")
    assert not result.outliers.any()
    with pytest.raises(ValueError, match="Fit again"):
        result.novelty(fixture_frame())


def absent_features(rng):
    X = rng.normal(0, 0.35, (3, 1500))[np.arange(300) % 3] + rng.normal(size=(300, 1500))
    X[150:, rng.random(1500) > 0.4] = np.nan
    return mcap.fit(X[:150], 3).novelty(X[150:], allow_missing=True)


def in_batches(size, known, rng):
    y, batch = np.arange(200) % 2, np.arange(200) // size
    shifts = rng.normal(size=(2, 200, 1000))
    X, new = np.outer(y, rng.normal(size=1000)) + rng.normal(size=(2, 200, 1000))
    result = mcap.fit(X + shifts[0][batch], 2, batch=batch)
    return result.novelty(new + shifts[1 - known][batch], batch=batch + 1000 * (1 - known))


def triplicates(rng):
    means = rng.normal(size=(4, 2000))[np.repeat(range(4), 3)]
    X, *new = means + rng.normal(0, 0.5, (6, 12, 2000))
    return mcap.fit(X, 4).novelty(np.vstack(new))


@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
@pytest.mark.parametrize(
    "design",
    [absent_features, triplicates, *(partial(in_batches, m, x) for m in (20, 100) for x in (1, 0))],
)
def test_about_a_tenth_of_ordinary_new_samples_are_over_one(design):
    share = np.mean([design(np.random.default_rng(seed)) > 1 for seed in range(10)])
    assert 0.04 < share < 0.2
