"""Several assays on the same samples."""

import pickle
import warnings

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import mcap
from helpers import ari, assert_identical, assert_same_fit

pytestmark = pytest.mark.filterwarnings("error::mcap.MCAPWarning")
N = 120
Y = np.arange(N) % 3


def study(seed=0, n=N, noise=0):
    """Proteins tell group 0 from the rest, and RNA group 1. Methylation has only factors."""
    model, rng, y = (
        np.random.default_rng(seed),
        np.random.default_rng([seed, noise]),
        np.arange(n) % 3,
    )
    factors = rng.normal(size=(n, 5)) @ model.normal(0, 0.3, (5, 1500))
    return {
        "protein": rng.normal(size=(n, 60)) + np.outer(y == 0, model.normal(0, 1.5, 60)),
        "rna": 100 * (rng.normal(size=(n, 400)) + np.outer(y == 1, model.normal(0, 0.7, 400))),
        "methylation": 5 + rng.normal(size=(n, 1500)) + factors,
    }


def named(assays):
    return {
        name: pd.DataFrame(X).add_prefix("g").rename(index="s{}".format)
        for name, X in assays.items()
    }


def thinned(assays, lost):
    """`lost` is the place of the assay that each sample lacks, or -1."""
    return {x: np.where((lost == a)[:, None], np.nan, X) for a, (x, X) in enumerate(assays.items())}


ASSAYS = study()
SHARED = {  # Each has all three groups.
    name: rng.normal(size=(N, p)) + rng.normal(0, size, (3, p))[Y]
    for name, p, size, rng in [
        ("a", 50, 1.2, np.random.default_rng(1)),
        ("b", 300, 0.6, np.random.default_rng(2)),
    ]
}
LOST = np.random.default_rng(3).choice([-1, 0, 1], N, p=[0.6, 0.2, 0.2])


@pytest.fixture(scope="module")
def result():
    return mcap.fit(named(ASSAYS), "auto")


def test_groups_that_no_assay_shows_alone_are_found(result):
    assert ari(Y, result.labels) == 1 and result.p_value < 1e-9
    assert sum(result.assays.values()) == pytest.approx(1) == sum(result.assay_weights.values())
    assert result.assays["methylation"] < 0.02 < 0.3 < result.assays["rna"]
    assert (
        abs(result.assay_agreement["methylation"]) < 0.1 < 0.4 < result.assay_agreement["rna"] < 0.7
    )
    assert "share  alone" in result.summary() and result.weighting in result.summary()
    assert result.feature_names[60] == "rna:g0" and result.feature_assays[59] == "protein"


def test_an_assays_units_and_the_order_of_its_rows_change_nothing(result):
    frames = named(ASSAYS)
    frames["rna"] = (frames["rna"] * 1e-7 + 3).sample(frac=1, random_state=0)
    again = mcap.fit(frames, "auto")
    assert_same_fit(again, result, 1e-4)
    assert again.to_frame().index.equals(frames["protein"].index)


@pytest.mark.parametrize("weights", ["auto", "equal", "agreement", "shared"])
def test_noise_and_copies_change_little(weights):
    alone = mcap.fit(SHARED, 3, assay_weights=weights)
    noise = np.random.default_rng(0).normal(size=(N, 3000))
    noisy = mcap.fit(SHARED | {"noise": noise}, 3, assay_weights=weights)
    twice = mcap.fit(SHARED | {"again": 2 * SHARED["a"]}, 3, assay_weights=weights)
    assert ari(Y, alone.labels) == ari(Y, noisy.labels) == 1 and noisy.assays["noise"] < 0.01
    assert_same_fit(twice, alone, 1e-4)


def test_equal_weights_are_those_of_the_definition():
    result = mcap.fit(SHARED | {"b": SHARED["b"][:, :40]}, 3, q=3, assay_weights={"a": 3, "b": 1})
    centred = [X - X.mean(0) for X in (SHARED["a"], SHARED["b"][:, :40])]
    kernel = sum(
        w * X @ X.T / np.linalg.norm(X @ X.T) for w, X in zip((1, 1 / 3), centred, strict=True)
    )
    values, vectors = np.linalg.eigh(N * kernel)
    expected = (vectors * np.sqrt(np.abs(values)))[:, :-4:-1]
    assert_allclose(np.abs(result.embedding), np.abs(expected), atol=1e-6)
    assert result.assay_weights == pytest.approx({"a": 0.75, "b": 0.25})


def test_one_assay_is_one_matrix_and_a_weight_of_zero_leaves_one_out():
    alone = mcap.fit(ASSAYS["rna"], 2)
    assert_array_equal(mcap.fit({"rna": ASSAYS["rna"]}, 2).labels, alone.labels)
    only = mcap.fit(ASSAYS, 2, assay_weights={"protein": 0, "rna": 1, "methylation": 0})
    assert_array_equal(only.labels, alone.labels)
    assert_array_equal(only.predict({"rna": ASSAYS["rna"]}), alone.labels)


@pytest.mark.parametrize("gaps", [False, True])
def test_each_assay_has_its_own_storage_and_any_threads_give_the_same_bits(tmp_path, gaps):
    assays = thinned(SHARED, LOST) if gaps else SHARED
    expected = mcap.fit(assays, 3, allow_missing=gaps, n_threads=1)
    assert_identical(mcap.fit(assays, 3, allow_missing=gaps, n_threads=3), expected)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["b"] = assays["b"]
        for b in (file["b"], da.from_array(assays["b"], (50, 100))):
            stored = {"a": sparse.csc_array(assays["a"]), "b": b}
            assert_array_equal(mcap.fit(stored, 3, allow_missing=gaps).labels, expected.labels)
            assert_allclose(
                expected.transform(stored, allow_missing=gaps), expected.embedding, atol=1e-9
            )


def test_a_sample_is_placed_by_the_assays_that_it_has():
    frames = named(thinned(SHARED, LOST))
    result = mcap.fit(frames, "auto", allow_missing=True)
    assert ari(Y, result.labels) == 1
    assert_allclose(
        result.predict_proba(frames, allow_missing=True), result.responsibilities, atol=1e-9
    )
    by_name = mcap.fit({x: X.dropna() for x, X in frames.items()}, "auto", allow_missing=True)
    assert ari(by_name.to_frame()["label"][frames["a"].index], Y) == 1
    whole = mcap.fit(named(SHARED), 3)
    for name, X in named(SHARED).items():
        assert_array_equal(whole.predict({name: X}, allow_missing=True), whole.labels)


def test_new_samples_with_gaps_absent_features_or_another_scale(result):
    new = named(study(noise=1))
    assert_array_equal(result.predict(dict(reversed(new.items()))), result.labels)
    assert (result.novelty(new) > 1).mean() < 0.25
    new["protein"] = new["protein"].mask(np.random.default_rng(0).random((N, 60)) < 0.2)
    new["rna"] = new["rna"].iloc[:, ::-2]
    assert (result.predict(new, allow_missing=True) == result.labels).mean() > 0.97
    with pytest.warns(mcap.MCAPWarning, match="In assay 'rna': X seems to be on another scale"):
        result.predict(named(ASSAYS | {"rna": 50 * ASSAYS["rna"]}))


@pytest.mark.usefixtures("doubts_expected")
@pytest.mark.parametrize("as_matrix", [False, True])
def test_who_lacks_what_makes_no_cluster(as_matrix):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        null = {x: rng.normal(size=(N, 3)) @ rng.normal(0, 0.5, (3, 300)) for x in "abc"}
        X = thinned({x: own + rng.normal(size=own.shape) for x, own in null.items()}, LOST)
        X = np.hstack(list(X.values())) if as_matrix else X
        assert mcap.fit(X, "auto", allow_missing=True).k == 1
        assert ari(LOST, mcap.fit(X, 2, allow_missing=True).labels) < 0.15
        assert mcap.significance(X, LOST, allow_missing=True).p_value > 0.05


@pytest.mark.usefixtures("doubts_expected")
def test_those_who_lack_the_telling_assay_are_no_group_between_the_others():
    lost = np.where(np.arange(N) >= 80, 0, -1)
    assays = thinned({x: ASSAYS[x] for x in ("protein", "methylation")}, lost)
    result = mcap.fit(assays, "auto", allow_missing=True)
    assert result.k == 2 and ari((Y == 0)[:80], result.labels[:80]) == 1


def test_groups_are_found_across_two_gene_panels_even_if_each_has_its_own():
    for panel in (np.arange(N) < 60, Y == 0):
        X = SHARED["b"].copy()
        X[panel, :80] = X[~panel, 80:160] = np.nan
        assert ari(Y, mcap.fit(X, "auto", allow_missing=True).labels) == 1


def test_a_small_assay_that_is_drowned_in_one_matrix_is_named():
    rng = np.random.default_rng(0)
    small = rng.normal(size=(N, 100)) + rng.normal(0, 0.7, (3, 100))[Y]
    large = rng.normal(size=(N, 10_000)) + rng.normal(size=(N, 10)) @ rng.normal(
        0, 0.3, (10, 10_000)
    )
    with pytest.warns(mcap.MCAPWarning, match="pass them apart") as caught:
        mcap.fit(np.c_[large[:, :4000], small, large[:, 4000:]], "auto")
    assert len(set(caught[-1].message.diagnostic.features) ^ set(range(4000, 4100))) < 30
    assert ari(Y, mcap.fit({"small": small, "large": large}, "auto").labels) == 1


def test_batches_and_covariates_are_taken_out_of_each_assay():
    rng = np.random.default_rng(0)
    plate, age = rng.integers(3, size=N), rng.normal(size=N)
    effects = np.c_[np.eye(3)[plate], age]
    X = thinned(
        {x: own + effects @ rng.normal(0, 2, (4, own.shape[1])) for x, own in SHARED.items()}, LOST
    )
    how = {"allow_missing": True, "batch": plate, "covariates": age}
    result = mcap.fit(X, "auto", **how)
    assert ari(Y, result.labels) == 1
    assert_allclose(result.transform(X, **how), result.embedding, atol=1e-8)
    assert_array_equal(result.predict(X, **how | {"batch": plate + 5}), result.labels)
    assert mcap.significance(X, result).p_value == pytest.approx(result.p_value)


def test_a_tree_splits_again_in_whichever_assay_tells(tmp_path):
    rng, y = np.random.default_rng(0), np.arange(160) % 4
    a = rng.normal(size=(160, 200)) + rng.normal(size=(2, 200))[y // 2]
    b = rng.normal(size=(160, 80)) + rng.normal(size=(4, 80))[y]
    # Constant within each branch.
    X = {"a": a, "b": b, "marker": np.c_[y // 2, y // 2] * 1.0}
    X["a"][:20] = np.nan
    tree = mcap.tree(X, 2, allow_missing=True)
    assert tree.depth == 2 and ari(y, tree.labels()) == 1
    tree.save(tmp_path / "tree.npz")
    assert_array_equal(
        mcap.load(tmp_path / "tree.npz").predict(X, allow_missing=True), tree.labels()
    )


def test_a_saved_result_comes_back_whole(result, tmp_path):
    result.save(tmp_path / "result.npz")
    new = named(study(noise=1))
    for back in (mcap.load(tmp_path / "result.npz"), pickle.loads(pickle.dumps(result))):
        assert back.summary() == result.summary() and back.assays == result.assays
        assert_array_equal(back.predict_proba(new), result.predict_proba(new))


def test_networks_are_those_of_the_assays_side_by_side():
    frames = named(thinned(SHARED, LOST))
    result = mcap.fit({x: X.dropna() for x, X in frames.items()}, 3, allow_missing=True)
    side = pd.concat([X.add_prefix(f"{x}:") for x, X in frames.items()], axis=1).loc[
        result.sample_names
    ]
    how = {"features": ["b:g7", "a:g3", "b:g1", "a:g0"], "penalty": 0.05, "allow_missing": True}
    ours = mcap.networks({x: frames[x].dropna() for x in "ba"}, result, **how)[0]
    expected = mcap.networks(side, result.responsibilities, **how)[0]
    assert_allclose(ours.variance, expected.variance)
    assert_allclose(ours.precision.toarray(), expected.precision.toarray(), atol=1e-6)
    edges = ours.edges()
    assert len(edges) and [name[0] for name in edges["name_j"]] == edges["assay_j"].tolist()


def test_plots_name_features_with_their_assay():
    result = mcap.fit(SHARED, 3)
    labels = [text.get_text() for text in mcap.plot.markers(SHARED, result).get_yticklabels()]
    assert len(labels) == 15 and {label[:2] for label in labels} <= {"a:", "b:"}
    for plot in (mcap.plot.embedding, mcap.plot.selection, mcap.plot.consensus):
        assert plot(result).has_data()


def test_a_mudata_is_annotated_in_its_own_order(tmp_path):
    mudata = pytest.importorskip("mudata")
    frames = named(thinned(SHARED, LOST))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mods = {x: anndata.AnnData(X.dropna().add_prefix(x)[::-1]) for x, X in frames.items()}
        mdata = mudata.MuData(mods)
        rows = [int(name[1:]) for name in mdata.obs_names]
        mdata.obs["age"] = np.random.default_rng(0).normal(size=N)
        result = mcap.annotate(mdata, 3, allow_missing=True, covariates="age")
        mdata.write(tmp_path / "x.h5mu")
        back = mudata.read_h5mu(tmp_path / "x.h5mu")
    assert ari(Y[rows], back.obs["mcap"]) == 1
    assert_allclose(back.uns["mcap"]["assays"]["share"], list(result.assays.values()))
    assert_array_equal(result.predict(mdata, allow_missing=True), result.labels)


def test_a_column_of_obs_is_gathered_from_the_assays_that_have_it():
    plate = pd.Series(np.arange(N) // 60, named(SHARED)["a"].index, name="plate")
    frames = {x: X.dropna() for x, X in named(thinned(SHARED, LOST)).items()}
    assays = {x: anndata.AnnData(X, obs=plate[X.index].to_frame()) for x, X in frames.items()}
    expected = mcap.fit(frames, 3, allow_missing=True, batch=plate)
    assert_identical(mcap.fit(assays, 3, allow_missing=True, batch="plate"), expected)
    assert_array_equal(mcap.MCAP(3).fit(SHARED).predict(SHARED), mcap.fit(SHARED, 3).labels)


A, B = named(SHARED).values()
INF = B.mask(np.outer(B.index == "s7", B.columns == "g9"), np.inf)[::-1]
GAPS = {"allow_missing": True}


@pytest.mark.parametrize(
    ("X", "options", "words"),
    [
        ({"a": A[:50], "b": B[50:]}, GAPS, "'a' and 'b' have no samples in common"),
        ({"a": A, "b": B.T}, {}, "no samples in common"),
        ({"a": A, "b": B.rename(index={"s1": "s0"})}, {}, "repeat in assay 'b': 's0'"),
        ({"a": A, "b": B[2:]}, {}, "'b' lacks 2 of the 120.*allow_missing=True.*'s0'"),
        ({"a": A.drop("s4"), "b": B.drop("s4").reindex(B.index)}, GAPS, "no assay at all.*'s4'"),
        ({"a": A, "b": B.values}, {}, "'a' names its samples, but 'b' does not"),
        ({"a": A.values, "b": B.values[5:]}, {}, "rows must match"),
        ({"a": A, "b": INF}, {}, "In assay 'b': X has an infinity.*'s7'.*'b:g9'"),
        ({"a": A, "b": B * 0}, {}, "In assay 'b': It has no variance"),
        ({"a": A, "b": B * np.nan}, GAPS, "'b' is all NaN"),
        ({"a": A, "b": np.ones((N, 2, 2))}, {}, "In assay 'b'"),
        ({}, {}, "one assay or more"),
        ({"a": A, "b": B}, {"assay_weights": {"a": 1}}, "'b' has no weight"),
        ({"a": A, "b": B}, {"assay_weights": {"a": 1, "b": -1}}, "not negative"),
        ({"a": A}, {"assay_weights": {"c": 1}}, "no assay 'c'"),
        ({"a": A, "b": B}, {"projection": "li"}, "principal components"),
        (A, {"assay_weights": "equal"}, "one matrix"),
    ],
)
def test_bad_assays_are_refused_with_the_cause(X, options, words):
    with pytest.raises(ValueError, match=words):
        mcap.fit(X, **options)


def test_new_samples_must_have_the_fitted_assays(result):
    frames = named(ASSAYS)
    for X, words in [
        (frames | {"atac": A}, "no assay 'atac'. Its assays are 'protein', 'rna'"),
        ({"rna": frames["rna"]}, "'protein' lacks 120.*allow_missing=True"),
        (frames | {"rna": frames["rna"].iloc[:, 1:]}, "In assay 'rna': X is missing 1"),
        (frames["rna"], "X is one matrix"),
    ]:
        with pytest.raises(ValueError, match=words):
            result.predict(X)
    with pytest.raises(ValueError, match="fit was to one matrix"):
        mcap.fit(A, 3).predict({"a": A})


@pytest.mark.filterwarnings("ignore")
def test_a_mudata_of_shared_features_is_refused(groups):
    parts = {name: anndata.AnnData(groups[0]) for name in ("first", "second")}
    with pytest.raises(ValueError, match="different samples"):
        mcap.fit(pytest.importorskip("mudata").MuData(parts, axis=1))


@pytest.mark.usefixtures("doubts_expected")
@pytest.mark.parametrize("seed", range(2))
def test_an_assay_of_strong_factors_does_not_hide_anothers_groups(seed, tmp_path):
    rng = np.random.default_rng(seed)
    rna = rng.normal(0, 0.3, (3, 1000))[Y] + rng.normal(size=(N, 1000))
    rna += rng.normal(size=(N, 5)) @ rng.normal(0, 0.2, (5, 1000))
    arms = (rng.random((N, 39)) < 0.3) + rng.normal(0, 0.1, (N, 39))
    assays = {"copies": np.repeat(arms, 50, axis=1), "rna": rna}
    result = mcap.fit(assays, "auto")
    assert ari(Y, result.labels) == 1 and result.assay_weights == {"copies": 0, "rna": 1}
    assert "alone" in result.evidence["ensemble"]
    assert_array_equal(mcap.fit(assays, 3).labels, result.labels)
    result.save(tmp_path / "result.npz")
    assert_array_equal(mcap.load(tmp_path / "result.npz").predict(assays), result.labels)


def test_groups_stay_apart_in_uneven_batches_when_some_samples_lack_an_assay():
    for seed in range(6):
        rng, y = np.random.default_rng(seed), np.arange(60) % 2
        batch = np.where(rng.random(60) < 0.8, y, 1 - y)
        assays = {
            name: np.c_[y, batch] @ rng.normal(size=(2, 200)) + rng.normal(size=(60, 200))
            for name in "ab"
        }
        assays["b"][::5] = np.nan
        assert mcap.significance(assays, y, batch=batch, allow_missing=True).separation[0, 1] > 0.9


def test_columns_of_obs_are_joined_by_sample_and_must_agree(tmp_path):
    assays, site = study(), pd.Categorical(np.arange(N) // 30 + 1)
    obs = pd.DataFrame({"site": site, "run": np.arange(N) % 2}, [f"s{i}" for i in range(N)])
    anndata.AnnData(assays["rna"], obs).write_h5ad(tmp_path / "rna.h5ad")
    protein = anndata.AnnData(assays["protein"], obs.assign(run=np.arange(N) // 60))[:90].copy()
    both = {"rna": anndata.read_h5ad(tmp_path / "rna.h5ad", backed="r"), "protein": protein}
    result = mcap.fit(both, 1, covariates=["site"], allow_missing=True)
    assert "'site' (4 levels)" in result.summary()
    with pytest.raises(ValueError, match="'run' give a sample different values"):
        mcap.fit(both, 1, covariates=["run"], allow_missing=True)


@pytest.mark.parametrize("in_obs", [False, True])
def test_each_assay_has_batches_of_its_own(in_obs, tmp_path):
    """Crossed, these would leave most samples alone in their batch."""
    rng, y = np.random.default_rng(0), np.arange(180) % 3
    plates = {"rna": rng.permutation(180) % 9, "protein": rng.permutation(180) % 10}
    values = {
        name: rng.normal(size=(180, 150))
        + rng.normal(size=(3, 150))[y]
        + rng.normal(0, 4, (10, 150))[plate]
        for name, plate in plates.items()
    }

    def cohort(rows, names=plates):
        obs = {x: pd.DataFrame({"plate": plates[x]}, [f"s{i}" for i in range(180)]) for x in names}
        if in_obs:
            return {x: anndata.AnnData(values[x][rows], obs[x][rows]) for x in names}, None
        return {x: values[x][rows] for x in names}, {x: plates[x][rows] for x in names}

    X, batch = cohort(slice(120))
    result = mcap.fit(X, "auto", batch=batch or "plate")
    assert ari(y[:120], result.labels) == 1
    assert "'batch of assay protein' (10 levels)" in " ".join(result.summary().split())
    result.save(tmp_path / "fit.npz")
    loaded = mcap.load(tmp_path / "fit.npz")
    for names in (plates, ["protein"]):
        new, of_new = cohort(slice(120, None), names)
        assert ari(y[120:], loaded.predict(new, batch=of_new, allow_missing=True)) == 1
    again, first = mcap.markers(X, loaded, batch=batch), mcap.markers(X, result)
    assert_allclose(again["score"], first["score"])
    with pytest.raises(ValueError, match="each assay's own batches"):
        result.predict({name: x[120:] for name, x in values.items()})
