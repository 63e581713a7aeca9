"""Rows that the fit has not seen."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.special import softmax

import mcap
from helpers import ari

pytestmark = pytest.mark.filterwarnings("error:.*another scale")


@pytest.fixture(scope="module")
def unequal():
    """Groups whose new members' scores shrink to a fraction of the fitted ones'."""
    rng = np.random.default_rng(0)
    y = np.repeat([0, 1, 2], [80, 20, 20])
    means = 0.12 * rng.normal(size=(3, 12_000))
    X, new = means[y] + rng.normal(size=(2, 120, 12_000))
    return X, new, y


STORES = {
    "dense": np.asarray,
    "float32": np.float32,
    "sparse": sparse.csr_array,
    "zarr": lambda X: zarr.array(X, chunks=(120, 4000)),
    "dask": lambda X: da.from_array(X, (60, 6000)),
}


@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize("store", STORES)
def test_new_rows_are_labelled_as_well_as_fitted_ones(unequal, method, store):
    X, new, y = unequal
    result = mcap.fit(STORES[store](X), 3, method=method)
    assert ari(y, result.labels) == 1
    assert np.linalg.norm(result.transform(new)) < 0.6 * np.linalg.norm(result.embedding)
    assert (result.predict(STORES[store](new)) == result.labels).mean() > 0.97
    assert_array_equal(result.predict(X), result.labels)
    assert_allclose(result.predict_proba(X), result.responsibilities, atol=1e-4)


def test_no_row_depends_on_the_rows_beside_it(unequal):
    X, new, _ = unequal
    result = mcap.fit(X, 3)
    mixed = np.r_[X[::17], new[::17]]
    alone = np.concatenate([result.predict_proba(row[None]) for row in mixed])
    assert_allclose(result.predict_proba(mixed), alone, atol=1e-9)
    assert_array_equal(pickle.loads(pickle.dumps(result)).predict(new), result.predict(new))


def test_fitted_rows_are_known_after_rounding(unequal):
    result = mcap.fit(unequal[0], 3)
    assert_allclose(result.predict_proba(unequal[0].round(2)), result.responsibilities, atol=1e-3)


def test_new_rows_of_groups_that_differ_in_covariance():
    def loss(seed):
        X, y = mcap.datasets.factors(600, 2000, strength=0.11, seed=seed)
        result = mcap.fit(X[:160], 2)
        return ari(y[:160], result.labels) - ari(y[160:], result.predict(X[160:]))

    assert np.mean([loss(seed) for seed in range(8)]) < 0.03


def test_where_nothing_shrinks_the_mixture_itself_answers():
    X, _ = mcap.datasets.isotropic(3000, 6, d=1.2)
    r = mcap.fit(X[:2000], 2, method="paper", q=2)
    parts = map(stats.multivariate_normal, r.means, r.covariances)
    scores = np.log(r.weights) + np.transpose([p.logpdf(r.transform(X[2000:])) for p in parts])
    assert_allclose(r.predict_proba(X[2000:]), softmax(scores, axis=1), atol=1e-9)


@pytest.fixture(scope="module")
def expression():
    rng = np.random.default_rng(0)
    rates = np.exp(rng.normal(1, 1.5, 500) + rng.normal(0, 0.5, (4, 500))[np.arange(160) % 4])
    return rng.poisson(rates).astype(float)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, pd.DataFrame, da.from_array])
@pytest.mark.parametrize("projection", ["pca", "li"])
@pytest.mark.parametrize(
    ("fitted", "given"),
    [
        (np.log1p, lambda X: np.nan_to_num(stats.zscore(np.log1p(X)))),
        (np.log1p, lambda X: np.log1p(X) / 10),
        (np.log1p, lambda X: np.log1p(X) + 5),
    ],
)
@pytest.mark.filterwarnings("ignore:No cluster")
def test_another_scale_gets_a_warning(expression, fitted, given, store, projection):
    result = mcap.fit(fitted(expression[:80]), 4, projection=projection)
    result.predict(store(fitted(expression[80:])))
    with pytest.warns(mcap.MCAPWarning, match="another scale") as caught:
        result.predict(store(given(expression[80:])))
    assert caught[0].filename == __file__


def test_an_unseen_class_or_a_single_row_is_not_another_scale(expression):
    X, known = np.log1p(expression), np.arange(160) % 4 > 0
    result = mcap.fit(X[known], 3)
    assert len(result.predict(X[~known])) == 40
    assert [result.predict(row[None])[0] for row in X[known]] == result.labels.tolist()
