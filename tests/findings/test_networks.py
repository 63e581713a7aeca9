import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.covariance import graphical_lasso
from sklearn.linear_model import Lasso

import mcap

estimators = pytest.mark.parametrize("estimator", ["glasso", "neighborhood"])


def chain(n, p, seed=0):
    """Each feature depends on the one before it."""
    X = np.random.default_rng(seed).normal(size=(n, p))
    for j in range(1, p):
        X[:, j] += 0.6 * X[:, j - 1]
    return X


def one(X, **options):
    return mcap.networks(X, np.zeros(len(X), int), **options)[0]


def by_lasso(X, penalty, rule):
    Z, p = (X - X.mean(0)) / X.std(0), X.shape[1]
    B = np.zeros((p, p))
    for j in range(p):
        rest = np.arange(p) != j
        B[j, rest] = Lasso(penalty, tol=1e-12, max_iter=10**5).fit(Z[:, rest], Z[:, j]).coef_
    rows = (np.eye(p) - B) / (1 - (B * np.corrcoef(X.T)).sum(1))[:, None]
    return (rows + rows.T) / 2 * ((rows * rows.T != 0) | (rule == "or"))


def assert_optimal(S, precision, penalty, tolerance):
    P = precision.toarray()
    assert_array_equal(P, P.T)
    np.linalg.cholesky(P)
    gap, off = np.linalg.inv(P) - S, ~np.eye(len(S), dtype=bool)
    assert np.abs(np.diag(gap)).max() < tolerance
    assert np.abs(gap[off]).max(initial=0) < penalty + tolerance
    assert_allclose(gap[off & (P != 0)], penalty * np.sign(P[off & (P != 0)]), atol=tolerance)


@given(st.integers(0, 999), st.integers(4, 60), st.integers(2, 40), st.floats(0.03, 1.5))
def test_glasso_meets_its_optimality_conditions(seed, n, p, penalty):
    S = np.cov(chain(n, p, seed).T)
    assert_optimal(S, mcap.graphical_lasso(S, penalty, tol=1e-8), penalty, 1e-6)


def test_a_correlation_matrix_too_large_to_form_gives_the_same_network():
    X = chain(100, 4100)
    X[:, :450] += np.random.default_rng(1).normal(size=(100, 1))  # One large block.
    expected = mcap.graphical_lasso(np.corrcoef(X.T), 0.45, tol=1e-8)
    found = one(X, estimator="glasso", penalty=0.45, tol=1e-8).precision
    assert found.nnz > 3 * 4100
    assert abs(found - expected).max() < 1e-6


@pytest.mark.parametrize(("n", "p"), [(200, 30), (40, 60), (100, 210)])
def test_glasso_matches_scikit_learn_at_its_default_tolerance(n, p):
    S = np.corrcoef(chain(n, p).T)
    for penalty, ours in zip([0.1, 0.4], mcap.graphical_lasso(S, [0.1, 0.4]), strict=True):
        peer = graphical_lasso(S, penalty, tol=1e-8, enet_tol=1e-12, max_iter=500)[1]
        assert isinstance(ours, sparse.csr_array)
        assert_allclose(ours.toarray(), peer, atol=1e-3)


def test_glasso_without_a_penalty_inverts():
    S = np.cov(chain(200, 8).T)
    assert_allclose(mcap.graphical_lasso(S, 0, tol=1e-10).toarray(), np.linalg.inv(S), atol=1e-7)


def test_glasso_in_tiny_units():
    S = np.cov(chain(30, 40).T)
    tiny = mcap.graphical_lasso(S * 1e-60, 0.2e-60) * 1e-60
    assert_allclose(tiny.toarray(), mcap.graphical_lasso(S, 0.2).toarray(), atol=1e-6)


def test_glasso_on_strong_factors_with_few_samples():
    S = np.corrcoef(mcap.datasets.factors(20, 120, 1, n_factors=2, strength=3)[0].T)
    assert_optimal(S, mcap.graphical_lasso(S, 0.02, tol=1e-6), 0.02, 1e-4)


@pytest.mark.parametrize("sweeps", [1, 2, 3])
def test_an_unfinished_glasso_is_reported_and_still_definite(sweeps):
    S = np.corrcoef(mcap.datasets.factors(15, 120, 1, strength=3)[0].T)
    with pytest.warns(mcap.MCAPWarning, match="did not converge"):
        P = mcap.graphical_lasso(S, 0.01, max_iter=sweeps)
    assert np.linalg.eigvalsh(P.toarray()).min() > 0


@pytest.mark.parametrize(
    ("S", "penalty", "cause"),
    [
        (np.ones((2, 3)), 0.1, "square"),
        ([[1, 0.5], [0.2, 1]], 0.1, "symmetric"),
        ([[1, 0], [0, 0]], 0.1, "constant"),
        ([[1, np.nan], [np.nan, 1]], 0.1, "NaN"),
        ([[1, 3], [3, 1]], 0.1, "semi-definite"),
        (np.ones((3, 3)), 0, "definite"),
        (np.eye(2), -1, "penalty"),
        (np.eye(2), np.nan, "penalty"),
    ],
)
def test_glasso_rejects(S, penalty, cause):
    with pytest.raises(ValueError, match=cause):
        mcap.graphical_lasso(S, penalty)


@pytest.mark.parametrize("rule", ["and", "or"])
@pytest.mark.parametrize(("n", "p", "penalty"), [(200, 20, 0.05), (40, 150, 0.15), (600, 90, 0.01)])
def test_neighbourhoods_match_scikit_learns_lasso(rule, n, p, penalty):
    X = chain(n, p)
    net = one(X, estimator="neighborhood", rule=rule, penalty=penalty, tol=1e-10)
    assert_allclose(net.precision.toarray(), by_lasso(X, penalty, rule), atol=1e-6)


def test_large_neighbourhoods_are_close_at_the_default_tolerance():
    X = np.random.default_rng(0).normal(size=(1000, 200))
    net = one(X, estimator="neighborhood", rule="or", penalty=0.01)
    assert net.converged
    assert net.precision.nnz > 100 * 200
    assert_allclose(net.precision.toarray(), by_lasso(X, 0.01, "or"), atol=5e-4)


@pytest.mark.parametrize("assignment", ["soft", "hard"])
def test_moments_and_precision_follow_the_papers_formulas(assignment):
    X = chain(80, 15) + 1e6
    R = np.random.default_rng(1).dirichlet([0.5] * 3, 80)
    W = R if assignment == "soft" else np.eye(3)[R.argmax(1)]
    nets = mcap.networks(X, R, assignment=assignment, penalty=0.1, keep_correlation=True, tol=1e-8)
    for net, w in zip(nets, W.T, strict=True):
        S = np.cov(X.T, aweights=w, ddof=0)
        U = S / np.sqrt(np.outer(np.diag(S), np.diag(S)))
        assert net.size == pytest.approx(w.sum())
        assert_allclose(net.mean, np.average(X, 0, w), rtol=1e-14)
        assert_allclose(net.variance, np.diag(S))
        assert_allclose(net.correlation, U, atol=1e-9)
        assert_optimal(U, net.precision, 0.1, 1e-6)


def test_a_wild_sample_spoils_only_its_own_cluster():
    X, y = chain(40, 5), np.arange(40) % 2
    X[0] = 1e30
    assert_allclose(mcap.networks(X, y, estimator=None)[1].variance, X[y == 1].var(0))


def test_markers_without_a_network_at_a_million_features():
    X = np.random.default_rng(0).standard_normal((40, 10**6), np.float32)
    y = np.arange(40) % 2
    X[y == 1, 123_456] += 9
    X[y == 1, 7] *= 30
    nets = mcap.networks(X, y, estimator=None)
    assert nets.markers(1)[0]["i"] == 123_456
    assert nets.markers(0)[0]["score"] < -5
    assert nets.markers(1, by="variance")[0]["i"] == 7
    with pytest.raises(ValueError, match="No network"):
        nets[0].edges()
    with pytest.raises(MemoryError, match=r"features=.*neighborhood"):
        mcap.networks(X, y)


@estimators
def test_cross_validation_recovers_a_chain_and_stops_early(estimator):
    net = one(chain(300, 60), estimator=estimator)
    top = net.edges()[:59]
    assert_array_equal(top["j"] - top["i"], 1)
    assert net.penalty == net.cv_penalties[net.cv_errors.argmin()]
    assert net.penalty > net.cv_penalties[-1] > 0.02
    # An inner feature's variance given the rest is 1 / 1.36, of 1 / 0.64 in all.
    assert net.cv_errors.min() == pytest.approx(0.64 / 1.36, abs=0.05)


@estimators
def test_cross_validation_finds_almost_nothing_in_noise(estimator):
    net = one(np.random.default_rng(0).normal(size=(100, 100)), estimator=estimator)
    assert len(net.edges()) < 25


@estimators
def test_cross_validation_weights_its_samples(estimator):
    X = np.r_[chain(200, 30), np.random.default_rng(1).normal(size=(200, 30))]
    w = np.where(np.arange(400) < 200, 1, 1e-6)
    weighted = mcap.networks(X, w[:, None], estimator=estimator)[0]
    alone = one(X[:200], estimator=estimator)
    assert weighted.cv_errors.min() == pytest.approx(alone.cv_errors.min(), abs=0.02)


@estimators
def test_threads_do_not_change_a_network(estimator):
    X, y = chain(120, 130), np.arange(120) % 2
    a, b = (mcap.networks(X, y, estimator=estimator, n_threads=threads)[1] for threads in (1, 3))
    assert_array_equal(a.precision.toarray(), b.precision.toarray())
    assert_array_equal(a.cv_errors, b.cv_errors)


@estimators
@pytest.mark.parametrize("penalty", [None, 0.2])
@pytest.mark.filterwarnings("error::mcap.MCAPWarning")
def test_constant_and_duplicate_columns_in_tiny_units(estimator, penalty):
    X, y = chain(60, 80), np.arange(60) % 2
    X[:, 10] = X[:, 50]
    X[y == 1, 20] = 0.1
    net = mcap.networks(X * 1e-30, y, estimator=estimator, penalty=penalty)[1]
    edges = net.edges()
    assert net.variance[20] == 0
    assert 20 not in {*edges["i"], *edges["j"]}
    assert (edges[0]["i"], edges[0]["j"]) == (10, 50)
    assert estimator != "glasso" or np.linalg.eigvalsh(net.precision.toarray()).min() > 0


@estimators
def test_empty_and_nearly_empty_clusters_are_reported(estimator):
    X = chain(50, 10)
    with pytest.warns(mcap.MCAPWarning) as caught:
        nets = mcap.networks(X, np.r_[np.zeros(49, int), 2], estimator=estimator)
    assert "Cluster 1 has no samples" in str(caught[0].message)
    assert "Cluster 2 has the weight of 1 " in str(caught[1].message)
    assert_allclose(nets[2].mean, X[49])
    assert [len(net.edges()) > 0 for net in nets] == [True, False, False]


@estimators
def test_a_network_that_does_not_converge_says_so(estimator):
    with pytest.warns(mcap.MCAPWarning, match="did not converge"):
        assert not one(chain(50, 40), estimator=estimator, penalty=0.05, max_iter=1).converged


def test_edges_names_subsets_and_differences():
    X, y = chain(600, 8), np.arange(600) % 2
    X[y == 1, 7] = np.random.default_rng(5).normal(size=300)
    frame = pd.DataFrame(X, columns=list("abcdefgh"))
    nets = mcap.networks(frame, y, features=["h", "g", "a", "f"], penalty=0.2)
    assert_array_equal(nets[0].features, [7, 6, 0, 5])
    assert_allclose(nets[0].mean, X[y == 0][:, [7, 6, 0, 5]].mean(0))
    P, edges = nets[0].precision.toarray(), nets[0].edges()
    i, j = edges["i"], edges["j"]
    assert (i < j).all()
    assert len(edges) == np.count_nonzero(np.triu(P, 1))
    assert_allclose(edges["weight"], -P[i, j] / np.sqrt(P[i, i] * P[j, j]))
    assert (np.diff(np.abs(edges["weight"])) <= 0).all()
    change = nets.differences(0, 1)[0]
    assert (change["name_i"], change["name_j"], change["weight_b"]) == ("h", "g", 0)
    assert change["difference"] == change["weight_a"] > 0.2
    assert len(nets.differences(0, 0)) == 0


def test_a_callable_estimator():
    X = chain(100, 6)
    net = one(X, estimator=np.linalg.inv)
    assert_allclose(net.precision.toarray(), np.linalg.inv(np.corrcoef(X.T)), atol=1e-10)
    with pytest.raises(ValueError, match="must return"):
        one(X, estimator=np.diag)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"features": [1, 1]}, "twice"),
        ({"features": [700]}, "between 0 and 699"),
        ({"features": []}, "no features"),
        ({"penalty": 0}, "penalty"),
        ({"n_folds": 1}, "n_folds"),
        ({"estimator": "ridge"}, "estimator"),
        ({"assignment": "fuzzy"}, "assignment"),
    ],
)
def test_bad_options(groups, fitted, options, cause):
    with pytest.raises(ValueError, match=cause):
        mcap.networks(groups[0], fitted, **options)


def test_other_rows_than_were_fitted(groups, fitted):
    with pytest.raises(ValueError, match="119 rows"):
        mcap.networks(groups[0][1:], fitted)


@estimators
@pytest.mark.parametrize("foreign", [0, 1e-6, 0.2])
def test_silent_and_rare_features_get_no_edges(estimator, foreign):
    X, y = chain(200, 20), np.arange(200) // 100
    X[:100, :6] = 0  # Silent in the first cluster, and correlated in the second.
    X[7, 4:6] = X[8, 4:6] = 2  # Two genes seen in the same two cells.
    X[:100, 6:8] = 0
    X[:30, 6] = X[:30, 7] = 1  # And two that are seen together often.
    weights = np.where(np.eye(2)[y] == 1, 1 - foreign, foreign)
    silent, other = mcap.networks(X, weights, estimator=estimator, penalty=0.2)
    assert silent.edges()["i"].min() == 6
    assert other.edges()["i"].min() == 0
    assert (6, 7) in silent.edges()[["i", "j"]].tolist()


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("sizes", [(100, 100), (40, 1000)])
def test_variance_markers_rest_on_many_samples(store, sizes):
    rng, y = np.random.default_rng(0), np.repeat([0, 1], sizes)
    X = rng.normal(size=(len(y), 400))
    X[y == 0, :5] *= 4
    X[y == 0, 5:10] /= 4
    X[:, 200:] = rng.random((len(y), 200)) < 2 / len(y)
    X[:, 399] = np.arange(len(y)) == 0
    X *= 10.0 ** rng.integers(-3, 4, 400)
    nets = mcap.networks(store(X), y, estimator=None)
    assert_allclose(nets[0]._kurtosis[:200], stats.kurtosis(X[y == 0, :200], fisher=False))
    for cluster in (0, 1):
        top = nets.markers(cluster, by="variance")[:10]
        assert set(top["i"]) == set(range(10))
        ratio = X[y == cluster][:, top["i"]].var(0) / X[y != cluster][:, top["i"]].var(0)
        assert top["score"][0] == pytest.approx(np.log(ratio[0]))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("units", [False, True])
def test_glasso_solves_an_indefinite_matrix(seed, units):
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(25, 40)) + rng.normal(size=(25, 1))
    S = pd.DataFrame(np.where(rng.random(Z.shape) < 0.15, np.nan, Z)).corr().to_numpy()
    scale = rng.uniform(0.7, 1.4, 40) if units else np.ones(40)
    S = S * np.outer(scale, scale)
    assert np.linalg.eigvalsh(S)[0] < -0.3
    for penalty in (0.1, 0.2):
        assert_optimal(S, mcap.graphical_lasso(S, penalty, tol=1e-8), penalty, 1e-6)


def test_an_indefinite_matrix_is_solved_exactly_where_an_optimum_exists():
    # Equal correlations r among three variables are definite from r = -0.5 up.
    S = 1.9 * np.eye(3) - 0.9
    S = np.block([[S, np.full((3, 1), 0.41)], [np.full((1, 3), 0.41), np.ones((1, 1))]])
    assert_optimal(S, mcap.graphical_lasso(S, 0.405, tol=1e-10), 0.405, 1e-6)
    with pytest.raises(ValueError, match=r"no optimum.*Raise the penalty"):
        mcap.graphical_lasso(S, 0.399)


def test_a_large_glasso_is_as_exact_as_a_small_one():
    X = mcap.datasets.factors(60, 500, 1, strength=0.4)[0]
    net = one(X, penalty=0.3)
    assert_optimal(np.corrcoef(X.T), net.precision, 0.3, 2e-4)


@estimators
@pytest.mark.parametrize("n", [150, 3000])
def test_most_listed_edges_are_true(estimator, n):
    edges = one(chain(n, 30), estimator=estimator).edges()
    true = (edges["j"] - edges["i"] == 1).sum()
    assert true >= 27 and true > 0.65 * len(edges)


@estimators
def test_the_chosen_penalty_predicts_new_samples_well(estimator):
    X = chain(400, 450)
    net = one(X[:100], estimator=estimator, refit=False)
    Z = (X[100:] - X[:100].mean(0)) / X[:100].std(0)

    def error(penalty):
        P = one(X[:100], estimator=estimator, penalty=penalty, rule="or").precision
        return np.mean((Z @ P / P.diagonal()) ** 2)

    best = min(error(net.penalty * step) for step in (0.64, 0.8, 1, 1.25))
    assert error(net.penalty) < 1.03 * best


def test_on_many_samples_the_held_out_errors_are_those_of_scikit_learns_estimates():
    X = chain(20_000, 37)
    X[:, 20:] += 0.4 * np.random.default_rng(1).normal(size=(len(X), 1))  # These enter first.
    X[:, :3] = np.random.default_rng(2).normal(size=(len(X), 3))  # And these last.
    S, net = np.corrcoef(X.T), one(X, refit=False)
    assert len(net.cv_errors) > 15
    for penalty, error in zip(net.cv_penalties, net.cv_errors, strict=True):
        P = graphical_lasso(S, penalty, tol=1e-8, enet_tol=1e-12, max_iter=500)[1]
        B = P / P.diagonal()
        assert error == pytest.approx(np.trace(B.T @ S @ B) / len(S), rel=0.01)


@estimators
def test_a_long_call_shows_progress_within_a_cluster(estimator):
    events = []
    one(
        mcap.datasets.factors(60, 900, 1, strength=0.4)[0],
        estimator=estimator,
        progress=events.append,
    )
    done = [event.done / event.total for event in events if event.stage == "networks"]
    assert done == sorted(done)
    assert (done[0], done[-1]) == (0, 1)
    assert len(set(done)) > 2
