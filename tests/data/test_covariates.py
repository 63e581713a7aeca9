"""Covariates, whose effect is taken out."""

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, sparse, stats

import mcap
from helpers import ari, assert_identical, assert_same_fit, svd_scores, with_gaps
from mcap import _core

pytestmark = pytest.mark.filterwarnings("error::mcap.MCAPWarning")
N, P = 120, 300
RNG, Y = np.random.default_rng(0), np.arange(N) % 3
TABLE = pd.DataFrame({"age": RNG.normal(60, 10, N), "site": RNG.choice(list("xyz"), N)})
Z = np.c_[(TABLE["age"] - 60) / 10, pd.get_dummies(TABLE["site"]).to_numpy(float)]
PLATE = RNG.integers(3, size=N)
MEANS, SLOPES = RNG.normal(0, 0.6, (3, P)), RNG.normal(0, 1.5, (4, P))
X = MEANS[Y] + Z @ SLOPES + RNG.normal(size=(N, P))


def natural_spline(x):
    """A basis for the curves through five knots, each the mean of a fifth of the values."""
    knots = np.sort(x).reshape(5, -1).mean(axis=1)
    spline, inside = (
        interpolate.CubicSpline(knots, np.eye(5), bc_type="natural"),
        x.clip(*knots[::4]),
    )
    return spline(inside) + (x - inside)[:, None] * spline(inside, 1)


DESIGN = np.c_[natural_spline(Z[:, 0]), Z[:, 1:]]


def residuals(X, design, kept=None):
    """Less the effect of `design`, fitted beside `kept`; each feature on the rows that have it."""
    out, width = np.array(X), design.shape[1]
    both = np.c_[design, np.ones(len(X)) if kept is None else kept]
    for column in out.T:
        seen = ~np.isnan(column)
        effect = design @ np.linalg.lstsq(both[seen], column[seen], rcond=None)[0][:width]
        column -= effect - effect.mean()
    return out


@pytest.fixture(scope="module")
def result():
    return mcap.fit(X, "auto", covariates=TABLE)


def test_groups_behind_stronger_covariates_are_found(result):
    assert ari(Y, result.labels) == 1 and result.p_value < 1e-9
    assert "'age' (a number, with a curved effect), 'site' (3" in result.summary()
    assert mcap.significance(X, result).p_value == pytest.approx(result.p_value)
    assert ari(Y, mcap.tree(X, covariates=TABLE).labels()) == 1


@pytest.mark.parametrize("batch", [None, PLATE])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, lambda X: da.from_array(X, 70)])
@pytest.mark.parametrize("width", [40, P])
def test_the_projection_is_that_of_the_least_squares_residuals(batch, store, width):
    design = DESIGN if batch is None else np.c_[DESIGN, np.eye(3)[batch]]
    result = mcap.fit(store(X[:, :width]), 1, q=4, covariates=TABLE, batch=batch)
    assert_allclose(result.embedding, svd_scores(residuals(X[:, :width], design), 4), atol=1e-6)
    again = result.transform(store(X[:, :width]), covariates=TABLE, batch=batch)
    assert_allclose(again, result.embedding, atol=1e-8)


def test_a_file_gaps_and_threads(result, tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["x"] = X
        assert_same_fit(mcap.fit(file["x"], "auto", covariates=TABLE), result, 1e-4)
    how = {"covariates": TABLE, "allow_missing": True}
    gappy = mcap.fit(with_gaps(X), "auto", n_threads=1, **how)
    assert ari(Y, gappy.labels) == 1
    assert_identical(mcap.fit(with_gaps(X), "auto", n_threads=3, **how), gappy)
    assert_array_equal(gappy.predict(sparse.csr_array(with_gaps(X)), **how), gappy.labels)


def test_a_covariate_that_goes_with_the_groups_does_not_split_them():
    rng, y = np.random.default_rng(0), np.arange(N) % 2
    sex = (y + (rng.random(N) < 0.25)) % 2
    X = rng.normal(size=(2, P))[y] + rng.normal(size=(2, P))[sex] + rng.normal(size=(N, P))
    assert ari(y, mcap.fit(X, "auto", covariates=sex).labels) == 1
    assert mcap.fit(residuals(X, sex[:, None] * 1.0), "auto").k == 4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["labels", "numbers", "beside batches"])
def test_groups_survive_a_covariate_that_nine_in_ten_follow(kind, seed):
    rng, y = np.random.default_rng(seed), np.arange(200) % 2
    sex = np.where(np.arange(200) < 180, y, 1 - y)
    X = np.outer(y, rng.normal(size=P)) + rng.normal(size=(200, P))
    given = {"sex": sex if kind == "numbers" else np.array(["f", "m"])[sex]}
    batch = rng.integers(3, size=200) if kind == "beside batches" else None
    result = mcap.fit(X, "auto", covariates=given, batch=batch)
    assert ari(y, result.labels) == 1
    assert_array_equal(result.predict(X, covariates=given, batch=batch), result.labels)


def test_a_category_gives_the_fit_that_it_gives_as_batches(doubts_expected):
    rng = np.random.default_rng(0)
    subject = rng.permutation(N) // 2
    X = MEANS[Y] + rng.normal(size=(N // 2, P))[subject] + rng.normal(size=(N, P))
    given = {"subject": subject.astype(str), "age": TABLE["age"]}
    ours = mcap.fit(X, 3, covariates=given)
    theirs = mcap.fit(X, 3, batch=subject, covariates=TABLE[["age"]])
    assert ari(Y, ours.labels) == 1
    assert_allclose(ours.embedding, theirs.embedding, atol=1e-8)
    assert_allclose(ours.transform(X, covariates=given), ours.embedding, atol=1e-8)


def test_a_level_may_have_one_sample():
    site = np.where(np.arange(N) == 7, "w", TABLE["site"])
    X = MEANS[Y] + np.random.default_rng(0).normal(size=(N, P))
    labels = mcap.fit(X, 3, covariates={"site": site}).labels
    assert ari(np.delete(Y, 7), np.delete(labels, 7)) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_curved_effect_makes_no_clusters(seed):
    rng = np.random.default_rng(seed)
    age = rng.uniform(-1.7, 1.7, 300)
    X = np.outer(np.tanh(4 * age), rng.normal(0, 0.7, P)) + rng.normal(size=(300, P))
    result = mcap.fit(X, "auto", covariates={"age": age})
    assert result.k == 1
    assert mcap.networks(X, result, estimator=None)[0].variance.mean() == pytest.approx(
        1, abs=0.025
    )


def test_few_samples_get_a_straight_line():
    assert "a linear effect" in mcap.fit(X[:29], 1, covariates=TABLE[:29]).summary()


def test_numbered_plates_are_taken_out_if_few_and_named_if_not():
    rng = np.random.default_rng(0)
    noise, shifts = MEANS[Y] + rng.normal(size=(N, P)), rng.normal(size=(12, P))
    few, many = rng.integers(4, size=N), rng.permutation(N) % 12
    assert ari(Y, mcap.fit(noise + shifts[few], 3, covariates={"plate": few}).labels) == 1
    with pytest.warns(mcap.MCAPWarning) as caught:
        mcap.fit(noise + shifts[many], "auto", covariates={"plate": many})
    assert any("'plate', whose 12 whole numbers" in str(own.message) for own in caught)


def test_numbers_and_dates_as_text_are_named():
    ages = np.random.default_rng(0).integers(30, 50, N).astype(str).tolist()
    with pytest.raises(ValueError, match=r"'age' holds numbers as text.*'\[Not Available\]'"):
        mcap.fit(X, 1, covariates={"age": ["[Not Available]", *ages[1:]]})
    for values, kind in ((ages, "numbers"), ([f"2020-01-0{j + 1}" for j in PLATE], "dates")):
        with pytest.warns(mcap.MCAPWarning, match=f"'x' holds {kind} as text"):
            mcap.fit(X, 1, covariates={"x": values})
        mcap.fit(X, 1, covariates={"x": pd.Categorical(values)})


def test_dates_are_refused_in_any_form():
    dates = pd.date_range("2020", periods=3)[PLATE]
    arrow = pd.Series(dates.date, dtype="date32[pyarrow]")
    spans = (dates - dates[0]).to_pytimedelta()
    for column in (dates.tz_localize("UTC"), dates.date, dates.to_period("D"), arrow, spans):
        with pytest.raises(TypeError, match=r"'day'.*number of days"):
            mcap.fit(X, 1, covariates={"day": pd.Series(column)})


def test_columns_are_matched_by_their_names_however_those_come():
    values, names = np.c_[Z[:, 0], Z[::-1, 0]], ["age", "purity"]
    array = xr.DataArray(values, dims=("sample", "covariate"), coords={"covariate": names})
    frame, adata = pd.DataFrame(values), anndata.AnnData(X)
    adata.obs[names] = values
    for given, turned in ((array, array[:, ::-1]), (frame, frame[[1, 0]])):
        result = mcap.fit(X, 1, covariates=given)
        assert_allclose(result.transform(X, covariates=turned), result.embedding, atol=1e-8)
    result = mcap.fit(adata, 1, covariates=names)
    assert_allclose(result.transform(adata[:2], covariates=names), result.embedding[:2], atol=1e-8)


def test_new_rows_are_coded_as_the_fitted_ones_were(result, tmp_path):
    result.save(tmp_path / "result.npz")
    rows = np.flatnonzero((TABLE["site"] != "x") & (TABLE["age"] > 60))
    new = (MEANS[Y] + Z @ SLOPES + np.random.default_rng(1).normal(size=(N, P)))[rows]
    given = TABLE.iloc[rows, ::-1].assign(unused=np.nan)
    for own in (result, mcap.load(tmp_path / "result.npz")):
        assert_array_equal(own.predict(new, covariates=given), result.labels[rows])
        assert own.predict(new[:1], covariates=given[:1].to_dict("list")) == result.labels[rows[0]]
    both = mcap.fit(X + np.eye(3)[PLATE] @ SLOPES[1:, ::-1], 3, covariates=TABLE, batch=PLATE)
    new = MEANS[Y] + Z @ SLOPES + np.random.default_rng(2).normal(4, size=(N, P))
    assert_array_equal(both.predict(new, covariates=TABLE, batch=[9] * N), both.labels)


def test_every_kind_of_table_gives_the_same_fit(result):
    names = [f"s{i}" for i in range(N)]
    frame, named = pd.DataFrame(X, names), TABLE.set_axis(names)
    adata = anndata.AnnData(X, obs=named)
    for data, covariates in [
        (X, TABLE.to_dict("list")),
        (X, pl.DataFrame(TABLE.to_dict("list"))),
        (X, TABLE.to_numpy()),
        (X, TABLE.assign(age=1e-9 * TABLE["age"], site=pd.Categorical(Z[:, 1:].argmax(1)))),
        (X, TABLE.assign(constant=0.1, again=1e3 + 2 * TABLE["age"])),
        (frame, named[::-1]),
        (adata, ["age", "site"]),
    ]:
        assert_same_fit(other := mcap.fit(data, "auto", covariates=covariates), result)
    assert_array_equal(other.predict(adata), result.labels)
    estimator = mcap.MCAP(3, covariates=["age", "site"]).fit(adata)
    assert_array_equal(estimator.predict(adata), result.labels)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_networks_take_out_the_effect_given_the_clusters(gaps, store):
    values = with_gaps(X[:, :12], 0.2) if gaps else X[:, :12]
    batch, design = (None, DESIGN) if gaps else (PLATE, np.c_[DESIGN, np.eye(3)[PLATE]])
    how = {"penalty": 0.1, "allow_missing": gaps}
    ours = mcap.networks(store(values), Y, covariates=TABLE, batch=batch, **how)
    for net, expected in zip(
        ours, mcap.networks(residuals(values, design, np.eye(3)[Y]), Y, **how), strict=True
    ):
        assert_allclose(net.mean, expected.mean, atol=1e-4)
        assert_allclose(net.variance, expected.variance, rtol=1e-4)
        assert_allclose(net.precision.toarray(), expected.precision.toarray(), atol=1e-3)


def test_networks_use_the_fits_covariates_unless_told_not_to(result):
    assert mcap.networks(X, result, estimator=None)[0].variance.mean() == pytest.approx(1, abs=0.1)
    assert mcap.networks(X, result, estimator=None, covariates=False)[0].variance.mean() > 3


def test_the_tail_is_that_of_the_analysis_of_covariance():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(N, 2)) + 0.5 * Y[:, None]
    x = z @ [2, -1] + 0.5 * (Y == 1) + PLATE + rng.normal(size=N)
    null = np.c_[z, np.eye(3)[PLATE]]
    left = [
        np.sum((x - d @ np.linalg.lstsq(d, x, rcond=None)[0]) ** 2)
        for d in (null, np.c_[null, np.eye(3)[Y]])
    ]
    expected = stats.f.logsf((left[0] - left[1]) / 2 / (left[1] / (N - 7)), 2, N - 7)
    assert _core.test_scores(x[:, None], Y, 3, PLATE, z)[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.usefixtures("doubts_expected")
def test_many_covariates_make_no_clusters():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        z = np.c_[rng.random((40, 6)) < 0.3, rng.lognormal(0, 2, (40, 14))]
        null = z @ rng.normal(size=(20, 100)) + rng.normal(size=(40, 100))
        assert mcap.fit(null, 2, covariates=z).p_value > 0.05


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_covariate_that_is_nearly_the_clusters_gets_a_warning(noise):
    rng, y = np.random.default_rng(0), np.arange(N) % 2
    given = {"age": TABLE["age"], "purity": y + noise * rng.normal(size=N)}
    with pytest.warns(mcap.MCAPWarning, match="covariate 'purity'.*confounded") as caught:
        mcap.fit(MEANS[y] + rng.normal(size=(N, P)), "auto", covariates=given)
    assert caught[-1].message.diagnostic.code == "confounded_covariate"


def test_a_strong_continuous_covariate_on_one_cloud_gets_none():
    null = np.outer(Z[:, 0], SLOPES[0]) + np.random.default_rng(0).normal(size=(N, P))
    assert mcap.fit(null, "auto", covariates=TABLE).k == 1


@pytest.mark.parametrize(
    ("covariates", "words"),
    [
        (TABLE.mask(TABLE == "y"), "'site' is missing or infinite for"),
        (TABLE.assign(age=pd.array([None, *range(N - 1)], "Int64")), "'age' is missing.*row 0"),
        (
            np.random.default_rng(0).normal(size=(N, N - 2)),
            "take 118 of the 119 degrees of freedom",
        ),
        ({"id": list(map(str, range(N)))}, "sample names is no covariate"),
        (np.ones(5), "has 5 values, but X has 120 rows"),
        (TABLE[["age", "age"]], "Two covariates are named 'age'"),
        ({"when": pd.date_range("2020", periods=N)}, "number of days"),
        ("age", "would name a column of .obs"),
    ],
)
def test_bad_covariates_are_refused_with_the_cause(covariates, words):
    with pytest.raises((ValueError, TypeError), match=words):
        mcap.fit(X, covariates=covariates)


def test_new_rows_need_the_fits_covariates(result):
    for covariates, words in [
        (None, "effect of 'age'.*Pass covariates="),
        (TABLE[["age"]], "effect of 'site'"),
        (TABLE.assign(site="w"), "'site' is 'w' in row 0, which the fit did not see"),
        (TABLE.assign(age="old"), "'age' was numeric"),
    ]:
        with pytest.raises(ValueError, match=words):
            result.predict(X, covariates=covariates)
    with pytest.raises(ValueError, match="had no covariates"):
        mcap.fit(MEANS[Y] + X / 5, 3).predict(X, covariates=TABLE)
