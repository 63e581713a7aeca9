"""The p-values of a fit, and `significance`."""

import pickle

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.cluster import KMeans

import mcap
from helpers import FIXTURES, ari, gradient, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")


def one_gaussian(n, rng):
    factors = rng.normal(size=(n, 3)) @ rng.normal(0, rng.choice([0, 0.5, 3]), (3, 150))
    return factors + rng.normal(size=factors.shape)


@pytest.mark.parametrize("n", [6, 12, 40, 150])
@pytest.mark.parametrize("design", ["whole", "pairs", "gaps", "k-means", "paper"])
def test_one_gaussian_seldom_passes(design, n):
    rng, found = np.random.default_rng(n), []
    for _ in range(20):
        X = one_gaussian(n, rng)
        if design == "k-means":
            found.append(mcap.significance(X, KMeans(3, n_init=2, random_state=0).fit_predict(X)))
        elif design == "gaps":
            found.append(mcap.fit(with_gaps(X, 0.2), 2, allow_missing=True))
        elif design == "pairs":
            found.append(
                mcap.fit(X + 3 * one_gaussian(n // 2, rng).repeat(2, 0), 2, batch=np.arange(n) // 2)
            )
        else:
            found.append(mcap.fit(X, 2, method="paper" if design == "paper" else "robust"))
    assert sum(own.p_value < 0.05 for own in found) <= 2


def test_means_and_covariances_both_pass(fitted):
    X, y = mcap.datasets.factors(200, 1000, 2, strength=0.25)
    shaped = mcap.fit(X, 2)
    assert ari(y, shaped.labels) > 0.9
    assert max(shaped.p_value, fitted.p_value) < 1e-10
    assert_array_equal(fitted.p_values, fitted.p_values.T)
    assert_array_equal(fitted.p_values > 1e-10, np.eye(3))


def test_the_halves_of_a_group_are_told_from_the_other_pairs():
    rng, y = np.random.default_rng(0), np.repeat([0, 1, 2], 60)
    X = rng.normal(size=(180, 300)) + np.outer(y == 2, rng.normal(size=300))
    found = mcap.significance(X, y)
    assert (found.p_values[0, 1], found.separation[0, 1]) == (1, 0)
    assert found.p_values[2, :2].max() < 1e-10 > found.p_value
    assert found.separation[2, :2].min() > 0.9


def test_a_bent_gradient_passes_but_has_no_gap():
    rng = np.random.default_rng(0)
    time = rng.random(400)
    found = mcap.significance(gradient(time, rng, bend=4), (4 * time).astype(int))
    assert found.p_value < 1e-6
    assert np.diag(found.separation, 1).max() < 0.3


def test_one_cluster_has_1(groups):
    for found in (mcap.fit(groups[0], 1), mcap.significance(groups[0], np.zeros(120, int))):
        assert (found.p_value, found.p_values.tolist()) == (1, [[1]])


def test_the_best_of_many_random_projections_seldom_passes():
    rng, options = np.random.default_rng(0), {"projection": "gaussian", "n_projections": 40}
    fits = [mcap.fit(rng.normal(size=(8, 50)), 2, q=1, **options) for _ in range(20)]
    assert sum(result.p_value < 0.05 for result in fits) <= 2


@pytest.mark.parametrize("options", [{}, {"batch": np.arange(120) // 30}, {"allow_missing": True}])
def test_a_fits_labels_get_the_fits_figures(groups, options):
    X = with_gaps(groups[0], 0.1) if "allow_missing" in options else groups[0]
    result = mcap.fit(X, 3, **options)
    for found in (
        mcap.significance(X, result),
        mcap.significance(X, result.labels, **options),
        mcap.significance(X, result.responsibilities, **options),
    ):
        assert found.p_value == result.p_value
        assert_array_equal(found.p_values, result.p_values)
        assert_array_equal(found.separation, result.separation)


@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csc_array, da.from_array])
def test_storage_and_row_order_change_nothing(groups, store):
    X, y = groups
    ours, expected = mcap.significance(store(X[::-1]), y[::-1]), mcap.significance(X, y)
    assert_allclose(np.log(ours.p_values), np.log(expected.p_values), rtol=0.02)
    assert_allclose(ours.separation, expected.separation, atol=0.01)


def test_labels_are_taken_as_users_hold_them(groups):
    X, y = groups
    adata = anndata.AnnData(X.copy(), layers={"same": X}, obsm={"X_some": X[:, :300]})
    adata.obs["kind"] = pd.Categorical.from_codes(y, ["T", "B", "NK"])
    expected = mcap.significance(X, y).p_values
    for labels in ("kind", adata.obs["kind"][::-1]):
        found = mcap.significance(adata, labels, layer="same")
        assert found.clusters == ["T", "B", "NK"]
        assert_array_equal(found.p_values, expected)
    assert mcap.significance(X, y - 1).clusters == [-1, 0, 1]
    embedded = mcap.fit(adata, 3, use_rep="X_some")
    assert mcap.significance(adata, embedded).p_value == embedded.p_value
    masked = mcap.significance(adata, embedded, mask_var=np.arange(700) < 300)
    assert masked.p_value == pytest.approx(embedded.p_value, rel=1e-3, abs=0)


def test_empty_and_single_clusters_are_taken(groups):
    X, y = groups
    found = mcap.significance(X, np.r_[5, y[1:]])
    assert found.clusters == list(range(6))
    assert (found.p_values[3:5] == 1).all()
    assert np.isfinite(found.separation).all()
    assert mcap.significance(X, np.arange(120)).p_value == 1


def test_bad_input_gets_the_usual_errors(groups):
    X, y = groups
    for arguments, error, words in [
        ((X, y[1:]), ValueError, "119 labels, but X has 120 rows"),
        ((X, np.where(y == 0, np.nan, y)), ValueError, "are missing"),
        ((X, y / 4), TypeError, "labels holds fractions"),
        ((X, np.c_[y, y]), ValueError, "not responsibilities"),
        ((X, None), TypeError, "labels must come"),
        ((with_gaps(X), y), ValueError, "allow_missing=True"),
        ((X * 0, y), ValueError, "no variance"),
        ((X[:2], [0, 1]), ValueError, "at least 3"),
        ((X[1:], mcap.fit(X, 3)), ValueError, "119 rows"),
    ]:
        with pytest.raises(error, match=words):
            mcap.significance(*arguments)
    with pytest.raises(ValueError, match="alone in its batch"):
        mcap.significance(X, y, batch=np.arange(120) > 0)


def test_they_are_carried_everywhere(groups, fitted, tmp_path):
    adata = anndata.AnnData(groups[0].copy())
    mcap.annotate(adata, 3)
    model = pickle.loads(pickle.dumps(mcap.MCAP(3).fit(groups[0])))
    fitted.save(tmp_path / "x")
    loaded = mcap.load(tmp_path / "x")
    assert adata.uns["mcap"]["p_value"] == model.p_value_ == loaded.p_value == fitted.p_value
    for matrix in (adata.uns["mcap"]["p_values"], model.p_values_, loaded.p_values):
        assert_array_equal(matrix, fitted.p_values)
    assert f"at most {fitted.p_value:.2g}" in fitted.summary()
    for plot in (mcap.plot.embedding, mcap.plot.selection, mcap.plot.consensus):
        assert plot(fitted).get_title("right") == f"k = 3, p = {fitted.p_value:.2g}"


@pytest.mark.parametrize("name", ["v1_pca.npz", "v2_pca.npz", "v3_levels.npz"])
def test_an_older_file_has_none(name, tmp_path):
    mcap.load(FIXTURES / name).save(tmp_path / "again")
    for result in (mcap.load(FIXTURES / name), mcap.load(tmp_path / "again")):
        assert np.isnan(result.p_value)
        assert_array_equal(result.p_values, np.full((result.k, result.k), np.nan))
        assert "p-value" not in result.summary()
        assert mcap.plot.selection(result).get_title("right") == ""


def test_the_evidence_is_drawn_against_k(groups):
    result = mcap.fit(groups[0], "auto")
    ax = mcap.plot.selection(result)
    assert [line.get_label().split()[0] for line in ax.lines] == ["agreement", "supported", "score"]
    ks, scores = ax.lines[2].get_data()
    assert (ks.tolist(), ks[scores.argmax()]) == (sorted(set(result.evidence["k"])), 3)
    assert "k" in ax.get_xlabel().split()
    ks, heights = mcap.plot.selection(result, value="p_value").lines[0].get_data()
    assert ks.tolist() == sorted(result.levels)
    assert heights[ks == 3] == pytest.approx(-np.log10(result.p_value))
    with pytest.raises(ValueError, match="over must be"):
        mcap.plot.selection(result, over="n")


@pytest.mark.parametrize("seed", range(4))
def test_each_pair_passes_where_many_features_differ_a_little(seed):
    rng, y = np.random.default_rng(seed), np.arange(120) % 12
    X = rng.standard_normal((120, 20_000), dtype=np.float32)
    X += 0.15 * rng.standard_normal((12, 20_000), dtype=np.float32)[y]
    assert mcap.significance(X, y).p_values[np.triu_indices(12, 1)].max() < 0.05
    assert ari(y, mcap.fit(X, "auto").labels) == 1


def test_real_groups_pass_however_finely_they_are_cut():
    X, y = mcap.datasets.isotropic(80, 600, 2, d=0.5)
    whole = mcap.significance(X, y).p_value
    assert mcap.significance(X, 5 * y + np.arange(80) % 5).p_value < 1e-6 > whole
