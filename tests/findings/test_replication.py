"""A second cohort: `Result.replicate`, and the warning that most new rows are strangers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import mcap

pytestmark = pytest.mark.filterwarnings("error::mcap.MCAPWarning")
MEANS = np.random.default_rng(0).normal(0, 0.35, (4, 600))


def cohort(kinds, n, seed, standardise=False):
    X = MEANS[np.resize(kinds, n)] + np.random.default_rng(seed).normal(size=(n, 600))
    return pd.DataFrame((X - X.mean(0)) / X.std(0) if standardise else X).add_prefix("g")


@pytest.fixture(scope="module")
def result():
    return mcap.fit(cohort([0, 1, 2], 150, 1), 3)


def by_kind(result, table):
    return table["replicated"][result.labels[:3]].tolist()


def test_another_cohort_has_the_clusters_even_with_genes_absent(result, tmp_path):
    second = cohort([0, 0, 1, 2], 120, 2)
    table = result.replicate(second)
    assert table.dtype.names[:5] == ("cluster", "size", "strength", "p_value", "replicated")
    assert table["replicated"].all() and (table["p_value"] == 0.001).all()
    assert table["size"][result.labels[:3]].tolist() == [60, 30, 30]
    assert table["strength"].min() > 0.7 and table["correlation"].min() > 0.9
    assert result.replicate(second.iloc[:, ::-2])["replicated"].all()
    result.save(tmp_path / "result.npz")
    assert_array_equal(mcap.load(tmp_path / "result.npz").replicate(second), table)


@pytest.mark.parametrize("standardise", [False, True])
@pytest.mark.parametrize("kinds", [[0, 1], [0, 1, 3]], ids=["lacking", "another in its place"])
def test_a_cluster_that_the_cohort_lacks_is_not_replicated(kinds, standardise):
    result = mcap.fit(cohort([0, 1, 2], 150, 1, standardise), 3)
    found = by_kind(result, result.replicate(cohort(kinds, 150, 2, standardise)))
    assert not found[2] and (3 in kinds or found[:2] == [True, True])


def test_one_gaussian_with_the_same_covariance_is_not_and_its_p_values_are_even(result):
    X, tables = cohort([0, 1, 2], 150, 1), []
    for seed in range(40):
        mixing = np.random.default_rng(seed).normal(size=(100, 150)) / np.sqrt(150)
        tables.append(result.replicate(X.mean() + mixing @ (X - X.mean())))
    assert sum(table["replicated"].any() for table in tables) <= 2
    assert 0.35 < np.mean([table["p_value"] for table in tables]) < 0.65


def test_groups_that_differ_in_covariance_alone():
    X, _ = mcap.datasets.factors(800, 300, n_factors=4, strength=0.6)
    rows = np.random.default_rng(0).permutation(800)
    table = mcap.fit(X[rows[:400]], 2).replicate(X[rows[400:]])
    assert table["replicated"].all() and np.isnan(table["correlation"]).all()


def test_assays_of_which_the_second_cohort_has_one():
    first, second = cohort([0, 1, 2], 150, 1), cohort([0, 1, 2], 150, 2)
    result = mcap.fit({"a": first.iloc[:, :400], "b": first.iloc[:, 400:]}, 3)
    assert result.replicate({"a": second})["replicated"].all()


def test_too_little_to_test_is_refused(result):
    second = cohort([0, 1, 2], 90, 2)
    for X, words in [(second.iloc[:, :30], "only 30 of the 600"), (second[:8], "8 sample")]:
        with pytest.raises(ValueError, match=words):
            result.replicate(X)
    with pytest.raises(ValueError, match="nothing to replicate"):
        mcap.fit(second, 1).replicate(second)


def test_predict_warns_if_most_new_rows_are_strangers(result):
    result.predict(cohort([0, 0, 0, 3], 60, 2))
    result.predict(cohort([1], 60, 2))
    with pytest.warns(mcap.MCAPWarning, match="unlike every cluster") as caught:
        result.predict(cohort([0, 3, 3, 3], 60, 2))
    named = np.array(caught[0].message.diagnostic.rows)
    assert (named % 4 > 0).sum() >= 40 and (named % 4 == 0).sum() <= 4


@pytest.mark.parametrize(("features", "most"), [(600, 0), (400, 4)])
def test_fitted_samples_are_left_out(features, most):
    """Absent features blur the rows, so that on average a few of the 100 are mistaken."""
    mistaken = []
    for seed in range(1, 10, 2):
        fitted, second = cohort([0, 1, 2], 150, seed), cohort([0, 1, 2], 60, seed + 1)
        result = mcap.fit(fitted, 3)
        with pytest.warns(mcap.MCAPWarning, match="of the 100 samples were in the fit") as caught:
            table = result.replicate(pd.concat([second, fitted[:40]]).iloc[:, :features])
        rows = caught[0].message.diagnostic.rows
        mistaken.append(len(set(rows) ^ set(range(60, 100))))
        assert table["size"].sum() == 100 - len(rows)
    assert np.mean(mistaken) <= most
    with pytest.raises(ValueError, match=r"0 sample.* that were not in the fit"):
        result.replicate(fitted)


def test_a_cohort_with_another_mix_may_be_standardised_alone():
    result, kinds = mcap.fit(cohort([0, 1, 2], 150, 1, True), 3), [0, 1, 1] + [2] * 12
    second = cohort(kinds, 150, 2, True)
    assert (result.predict(second) == result.labels[np.resize(kinds, 150)]).mean() > 0.97


def test_clusters_with_covariances_of_their_own_have_a_correlation():
    """Two of them share their mean."""

    def draw(seed):
        rng, y = np.random.default_rng(seed), np.arange(450) % 3
        loadings = np.random.default_rng(9).normal(0, 0.5, (3, 3, 600))
        own = np.einsum("if,ifp->ip", rng.normal(size=(450, 3)), loadings[y])
        return own + MEANS[y // 2] + rng.normal(size=(450, 600))

    table = mcap.fit(draw(0), 3, covariance="own").replicate(draw(1))
    assert (table["correlation"] > 0.5).all()
