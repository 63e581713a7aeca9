import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.sparse.linalg import svds

import mcap
from helpers import ari, assert_identical, svd_scores
from mcap import _core
from mcap._input.arrays import for_core

pytestmark = pytest.mark.filterwarnings("ignore:No cluster")
RANDOM = ["gaussian", "achlioptas", "li"]


def pca(X, q):
    return _core.embed(for_core(X), _core.Projection.pca, q)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-6), (np.float32, 2e-3)])
@pytest.mark.parametrize("shape", [(7, 9), (53, 2999), (301, 37), (40, 40), (950, 1100)])
def test_scores_match_the_svd(shape, dtype, tolerance, order):
    X = np.random.default_rng(0).normal(3, 1, shape).astype(dtype, order=order)
    assert_allclose(pca(X, 6), svd_scores(X, 6), atol=tolerance)


@pytest.mark.parametrize("shape", [(950, 1000), (1000, 950)])
@pytest.mark.parametrize("spread", [1, 0.3, 0.1, 1e-3])
@pytest.mark.parametrize("signal", [1, 100])
def test_a_flat_spectrum_gives_its_singular_values(shape, spread, signal):
    """Noise in many more features than samples has one, and Lanczos takes many steps on it."""
    rng = np.random.default_rng(0)
    rank = min(shape) - 1
    left, right = (rng.normal(size=(size, rank)) for size in shape)
    U, V = np.linalg.qr(left - left.mean(0))[0], np.linalg.qr(right)[0]
    values = np.linspace(1 + spread, 1, rank)
    values[:2] *= signal
    scores = pca((U * values) @ V.T, 54)
    assert_allclose(scores.T @ scores / values[:54] ** 2, np.eye(54), atol=1e-6)


@pytest.mark.parametrize("options", [{"q": 2}, {"method": "paper"}])
def test_exact_components_of_a_thousand_wide_rows_keep_their_groups(options):
    rng = np.random.default_rng(0)
    y = np.arange(1000) % 3
    X = rng.standard_normal((1000, 40_000), dtype=np.float32)
    X += 0.3 * rng.standard_normal((3, 40_000), dtype=np.float32)[y]
    assert ari(y, mcap.fit(X, 3, **options).labels) == 1


@pytest.mark.parametrize("shape", [(60, 500), (260, 500), (500, 60), (300, 310)])
def test_sparse_scores_match_the_svd(shape):
    X = sparse.csr_array(sparse.random(*shape, density=0.2, random_state=0))
    assert_allclose(pca(X, 8), svd_scores(X.toarray(), 8), atol=1e-5)


@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("features", [9000, 110_000])
def test_few_sparse_rows_have_exact_scores_however_wide(features, store):
    rng = np.random.default_rng(0)
    X = rng.poisson(rng.gamma(0.3, 0.5, (3, features))[np.arange(30) % 3]).astype(float)
    X[:, 100:300] = 0
    assert_allclose(pca(store(X), 8), svd_scores(X, 8), atol=1e-5)
    varying = X[:, X.any(0)]
    found = mcap.fit(store(X), 3, scaling="standard", q=4).embedding
    assert_allclose(found, mcap.fit(varying, 3, scaling="standard", q=4).embedding, atol=1e-5)


@pytest.mark.parametrize("shape", [(4200, 4300), (4300, 4200)])
def test_large_solver_finds_the_signal_whatever_the_storage(shape):
    rng = np.random.default_rng(0)
    rates = rng.gamma(0.3, 0.1, (4, shape[1]))[np.arange(shape[0]) % 4]
    X = rng.poisson(rates).astype(np.float32)
    scores = pca(sparse.csr_array(X), 6)
    assert_allclose(pca(X, 6), scores, atol=1e-6)
    exact = svds(X - X.mean(0, dtype=float), 6, random_state=0, return_singular_vectors=False)[::-1]
    assert_allclose(np.linalg.norm(scores, axis=0)[:3], exact[:3], rtol=1e-8)
    assert_allclose(np.linalg.norm(scores, axis=0), exact, rtol=0.01)


@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("shape", "k"), [((530, 2100), 4), ((1300, 270), 4), ((530, 600), 20)])
def test_a_fit_to_many_sparse_lines_has_the_leading_scores_of_the_svd(shape, k, dtype, store):
    rng = np.random.default_rng(0)
    rates = rng.gamma(0.3, 1, (4, shape[1]))[rng.choice(4, shape[0], p=[0.4, 0.3, 0.2, 0.1])]
    X = rng.poisson(rates).astype(dtype)
    X[256:512, : shape[1] // 2] = X[:, -3:] = X[-2:] = 0
    plain = mcap.fit(store(X), k, scaling="none")
    assert_allclose(plain.embedding[:, :3], svd_scores(X, 3), atol=1e-3)
    assert_allclose(plain.transform(X), plain.embedding, atol=1e-2)
    found = mcap.fit(store(X), k)
    expected = mcap.fit(X, k, scaling=found.scaling)
    assert_allclose(found.embedding[:, :3], expected.embedding[:, :3], atol=1e-3)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("shape", "dtype"), [((1701, 1803), "f4"), ((1803, 1701), "f8")])
def test_thousands_of_dense_rows_need_no_gram_matrix(shape, dtype, order):
    rng = np.random.default_rng(0)
    y = rng.choice(4, shape[0], p=[0.4, 0.3, 0.2, 0.1])
    X = rng.normal(50, 1, shape) + rng.normal(0, 0.5, (4, shape[1]))[y]
    X = (X * rng.lognormal(0, 0.3, shape[1])).astype(dtype, order=order)
    events = []
    plain = mcap.fit(X, 4, scaling="none", progress=events.append)
    assert "gram matrix" not in {event.stage for event in events}
    U, s, _ = svds(X - X.mean(0, dtype=float), 3, random_state=0)
    assert_allclose(np.abs(plain.embedding[:, :3]), np.abs(U * s)[:, ::-1], atol=1e-3)
    found = mcap.fit(X, 4, n_threads=1)
    assert_identical(found, mcap.fit(X, 4, n_threads=3))
    for scaling in {found.scaling, "standard"}:
        by_gram = mcap.fit(X, 4, scaling=scaling, q=3)
        own = found if scaling == found.scaling else mcap.fit(X, 4, scaling=scaling)
        assert_allclose(own.embedding[:, :3], by_gram.embedding, atol=1e-3)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_repeated_eigenvalues_give_orthogonal_components(store):
    scores = pca(store(np.eye(50, 80)), 20)
    assert_allclose(scores.T @ scores, np.eye(20), atol=1e-10)


@pytest.mark.parametrize("store", [np.float64, np.float32, sparse.csr_array])
@pytest.mark.parametrize("shape", [(40, 300), (300, 40)])
def test_components_stop_at_the_rank(shape, store):
    rng = np.random.default_rng(0)
    X = rng.integers(9, size=(shape[0], 3)) @ rng.integers(9, size=(3, shape[1]))
    assert_allclose(pca(store(X), 10), svd_scores(X, 3), atol=1e-8)


def test_float32_with_one_dominant_feature_keeps_the_small_components():
    X = np.random.default_rng(0).normal(size=(50, 300)).astype(np.float32)
    X[:, 7] *= 1e4
    assert_allclose(pca(X, 5), svd_scores(X, 5), atol=1e-3)


@pytest.mark.parametrize("shape", [(60, 300), (300, 20)])
def test_transform_applies_the_loadings_of_the_svd(shape):
    X, new = np.random.default_rng(0).normal(5, 1, (2, *shape))
    centred = X - X.mean(0)
    loadings = np.linalg.pinv(centred, 1e-10) @ svd_scores(X, 4)
    assert_allclose(mcap.fit(X, 2, q=4).transform(new), (new - X.mean(0)) @ loadings, atol=1e-8)


def drawn_matrix(projection, p=2500, q=30):
    X = np.random.default_rng(0).normal(size=(70, p))
    result = mcap.fit(X, 1, q=q, projection=projection)
    W = result.transform(sparse.eye(p)) - result.transform(np.zeros((1, p)))
    assert_allclose(result.embedding, (X - X.mean(0)) @ W, atol=1e-8)
    return W


def test_gaussian_entries_are_independent_standard_normals():
    W = drawn_matrix("gaussian")
    assert stats.kstest(W.ravel(), "norm").pvalue > 0.001
    assert np.abs(np.corrcoef(W.T) - np.eye(30)).max() < 0.1


@pytest.mark.parametrize(("projection", "s"), [("achlioptas", 3), ("li", 50)])
def test_sparse_entries_follow_their_distribution(projection, s):
    W = drawn_matrix(projection) / np.sqrt(s)
    seen = [np.isclose(W, value, atol=1e-9).sum() for value in (-1, 0, 1)]
    assert sum(seen) == W.size
    assert stats.chisquare(seen, W.size * np.array([0.5 / s, 1 - 1 / s, 0.5 / s])).pvalue > 0.001
    assert stats.chisquare((np.abs(W) > 0.5).sum(0)).pvalue > 0.001


@pytest.mark.parametrize("projection", RANDOM)
def test_the_final_fit_uses_the_projection_that_was_scored(projection):
    X, y = mcap.datasets.isotropic(150, 400, d=8)
    result = mcap.fit(X, 2, projection=projection)
    scored = _core.embed(X, _core.Projection.__members__[projection], result.selection["q"].max())
    assert_allclose(result.embedding, scored[:, : result.q])
    assert_allclose(result.transform(X), result.embedding, atol=1e-9)
    assert ari(y, result.labels) == 1


def test_more_projections_keep_more_signal():
    def score(draws, seed):
        X, y = mcap.datasets.isotropic(150, 200, d=1.2, seed=seed)
        return ari(y, mcap.fit(X, 2, projection="li", q=4, n_projections=draws, seed=seed).labels)

    assert np.mean([score(10, seed) - score(1, seed) for seed in range(8)]) > 0.2
