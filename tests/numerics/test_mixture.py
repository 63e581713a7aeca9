import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp, softmax
from sklearn.mixture import GaussianMixture

import mcap
from mcap import _core

SHAPES = [(61, 1, 2), (150, 5, 3), (500, 19, 6), (1300, 9, 4)]


def problem(n, q, k, seed=0, gap=3):
    rng = np.random.default_rng(seed)
    y = np.arange(n) % k
    Z = (
        rng.normal(size=(n, q)) * rng.uniform(0.5, 1.5, (k, q))[y]
        + gap * rng.normal(size=(k, q))[y]
    )
    return Z, 0.7 * np.eye(k)[y] + 0.3 * rng.dirichlet(np.ones(k), n)


def rules(**fields):
    made = _core.EmRules()
    for name, value in fields.items():
        setattr(made, name, value)
    return made


def m_step(Z, R, W, pooling=0.0):
    means = W.T @ Z / W.sum(0)[:, None]
    own = np.array([np.atleast_2d(np.cov(Z.T, aweights=w + 1e-300, ddof=0)) for w in W.T])
    mass, prior = R.sum(0)[:, None, None], pooling * Z.shape[1]
    return R.mean(0), means, (mass * own + prior * (mass * own).sum(0) / len(Z)) / (mass + prior)


def distances(Z, means, scales):
    gaps = Z[:, None] - means
    return np.einsum("nka,kab,nkb->nk", gaps, np.linalg.inv(scales), gaps)


def t_scores(Z, weights, means, scales):
    parts = [stats.multivariate_t(m, s, df=4).logpdf(Z) for m, s in zip(means, scales, strict=True)]
    return np.log(weights) + np.transpose(parts)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("shape", SHAPES)
def test_gaussian_em_matches_scikit_learn(shape):
    Z, start = problem(*shape, gap=1)
    weights, means, covariances = m_step(Z, start, start)
    peer = GaussianMixture(shape[2], tol=0, reg_covar=0, max_iter=12, weights_init=weights)
    peer.set_params(means_init=means, precisions_init=np.linalg.inv(covariances)).fit(Z)
    ours = _core.em64(Z, start, rules(), 13)
    assert ours["log_likelihood"] == pytest.approx(peer.score(Z), abs=1e-10)
    order = np.argsort(-peer.weights_)
    assert_allclose(ours["means"], peer.means_[order], atol=1e-8)
    assert_allclose(ours["covariances"], peer.covariances_[order], atol=1e-8)


@pytest.mark.parametrize(("em", "tolerance"), [(_core.em64, 1e-9), (_core.em32, 2e-3)])
@pytest.mark.parametrize("shape", SHAPES)
def test_t_steps_match_numpy(shape, em, tolerance):
    Z, start = problem(*shape)
    R = W = start
    for _ in range(5):
        weights, means, scales = m_step(Z, R, W, pooling=0.3)
        scores = t_scores(Z, weights, means, scales)
        R = softmax(scores, axis=1)
        W = R * (4 + shape[1]) / (4 + distances(Z, means, scales))
    ours = em(Z, start, rules(dof=4, pooling=0.3), 5)
    assert ours["log_likelihood"] == pytest.approx(logsumexp(scores, axis=1).mean(), abs=tolerance)
    order = np.argsort(means[:, 0]), np.argsort(ours["means"][:, 0])
    assert_allclose(ours["covariances"][order[1]], 2 * scales[order[0]], atol=10 * tolerance)


@pytest.mark.parametrize(("em", "tolerance"), [(_core.em64, 1e-9), (_core.em32, 2e-3)])
@pytest.mark.parametrize("roundness", [0, 0.7])
@pytest.mark.parametrize("shape", [*SHAPES, (20_000, 7, 3)])
def test_shared_t_steps_match_numpy(shape, roundness, em, tolerance):
    Z, start = problem(*shape)
    _, q, k = shape
    R = W = start
    for _ in range(5):
        weights, means, own = m_step(Z, R, W)
        within = np.average(own, 0, W.sum(0))
        within = (1 - roundness) * within + roundness * np.trace(within) / q * np.eye(q)
        scores = t_scores(Z, weights, means, [within] * k)
        R = softmax(scores, axis=1)
        W = R * (4 + q) / (4 + distances(Z, means, [within] * k))
    ours = em(Z, start, rules(dof=4, shared=True, roundness=roundness), 5)
    assert ours["log_likelihood"] == pytest.approx(logsumexp(scores, axis=1).mean(), abs=tolerance)
    assert_allclose(ours["covariances"], [2 * within] * k, atol=10 * tolerance)


def test_leave_out_distances_equal_those_from_refitting():
    Z, start = problem(60, 4, 2)
    weights, _, scales = m_step(Z, start, start)
    left_out = np.empty_like(start)
    for i in range(len(Z)):
        rest = np.delete(start, i, 0)
        left_out[i] = distances(Z[[i]], *m_step(np.delete(Z, i, 0), rest, rest)[1:])
    heights = np.log(weights) - np.linalg.slogdet(2 * np.pi * scales)[1] / 2
    expected = logsumexp(heights - left_out / 2, axis=1).mean()
    ours = _core.em64(Z, start, rules(leave_out=True), 1)
    assert ours["log_likelihood"] == pytest.approx(expected, abs=1e-10)


@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 4), st.sampled_from([0, 4]))
def test_em_never_lowers_the_likelihood(seed, q, k, dof):
    Z, start = problem(200, q, k, seed, gap=1)
    path = [_core.em64(Z, start, rules(dof=dof), steps)["log_likelihood"] for steps in range(1, 9)]
    assert np.diff(path).min() > -1e-12


def test_a_component_on_a_line_counts_as_collapsed():
    Z, _ = problem(50, 2, 2)
    Z[:10] = 50 + np.arange(10)[:, None] * [0.3, 0.7]
    assert not _core.em64(Z, np.eye(2)[(np.arange(50) < 10) * 1], rules(), 3)["alive"]


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_a_results_numbers_follow_from_its_parameters(method):
    X, _ = mcap.datasets.isotropic(150, 300, d=0.25)
    r = mcap.fit(X, 2, method=method, q=3)
    if method == "robust":
        scores = t_scores(r.embedding, r.weights, r.means, r.covariances / 2)
    else:
        parts = map(stats.multivariate_normal, r.means, r.covariances)
        scores = np.log(r.weights) + np.transpose([part.logpdf(r.embedding) for part in parts])
    assert_allclose(r.responsibilities, softmax(scores, axis=1), atol=1e-10)
    assert r.log_likelihood == pytest.approx(logsumexp(scores, axis=1).sum(), abs=1e-8)


def test_the_paper_method_ends_at_unconstrained_maximum_likelihood():
    X, _ = mcap.datasets.isotropic(150, 300, d=0.25)
    r = mcap.fit(X, 2, method="paper", q=3, tol=1e-14)
    expected = m_step(r.embedding, r.responsibilities, r.responsibilities)
    for ours, theirs in zip((r.weights, r.means, r.covariances), expected, strict=True):
        assert_allclose(ours, theirs, atol=1e-5)
