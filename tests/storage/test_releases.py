"""What each release offered and wrote still works. releases/record.py recorded it."""

import pickle
import pickletools
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import mcap
from helpers import FIXTURES, ROOT, ari, assert_identical, run_python
from releases import record

FOLDER = ROOT / "tests" / "releases"
RELEASES = ["5419808", "b61c430", "7a4d0fa", "f2f410a"]

pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
needs_numpy_2_pickles = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="cannot read NumPy 2's pickles"
)


class WithoutFunctions(pickle.Unpickler):
    """The first releases' pickles name each function too, by its private module."""

    def find_class(self, module, name):
        gone = {"annotate", "fit", "load", "adjusted_rand_index", "rank_normalize"}
        return None if name in gone else super().find_class(module, name)


def unpickled(release):
    with open(FOLDER / f"{release}.pickle", "rb") as file:
        return WithoutFunctions(file).load()


@pytest.mark.parametrize("page", sorted(FOLDER.glob("examples/*.txt")), ids=lambda page: page.stem)
def test_the_last_releases_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_python(page.read_text() + "\nprint('finished')").endswith("finished")


@needs_numpy_2_pickles
@pytest.mark.parametrize("release", RELEASES)
def test_released_objects_give_the_answers_that_they_gave(release):
    saved, answers = unpickled(release)
    X, result, nets, model = record.data(), saved["result"], saved["nets"], saved["model"]
    new = X * 0 + answers["new"]
    assert_identical(mcap.load(FOLDER / f"{release}.npz"), result)
    assert_allclose(result.predict_proba(new), answers["proba"], atol=1e-9)
    assert_allclose(model.transform(new), answers["model"], atol=1e-9)
    assert model.score(new) == pytest.approx(answers["score"])
    for now, then in ((nets[0].edges(), answers["edges"]), (nets.markers(0), answers["markers"])):
        for field in then.dtype.names:
            same = partial(assert_allclose, rtol=1e-14) if field == "score" else assert_array_equal
            same(now[field], then[field])
    assert np.isfinite(nets.markers(1, "variance")["score"]).all()
    for thing, names in zip((result, nets, nets[0]), answers["attributes"], strict=True):
        assert set(names) <= set(dir(thing))
    assert type(saved["warning"]) is mcap.MCAPWarning
    assert saved["event"].done == 0
    assert model.scaling == ("none" if release == "5419808" else "auto")
    assert ari(model.fit(X).labels_, np.arange(40) % 2) == 1
    assert mcap.plot.network(nets[0]).lines


@needs_numpy_2_pickles
@pytest.mark.parametrize("release", RELEASES[1:])
def test_a_released_fit_knows_its_batches_in_any_dtype(release):
    (saved, answers), X = unpickled(release), record.data()[::2]
    others = {"days": object, "bytes": str, "doses": "f8", "waits": "m8[s]"}
    for name, labels in record.batches().items():
        for given in (labels[::2], labels[::2].astype(others[name])):
            assert_allclose(
                saved["batches"][name].transform(X, batch=given), answers[name], atol=1e-9
            )


@needs_numpy_2_pickles
def test_a_released_fit_keeps_its_levels_and_places_new_batches():
    (saved, answers), (X, options) = unpickled("7a4d0fa"), record.nested()
    result = saved["auto"]
    assert len(result.levels) > 1
    assert_equal(list(result.levels.items()), list(answers["levels"].items()))
    assert_array_equal(result.separation, answers["separation"])
    proba = result.predict_proba(X + np.eye(*X.shape), **options)
    assert_allclose(proba, answers["auto"], atol=1e-9)
    scores = result.transform(X[::3] + 1, batch=[7] * 20, allow_missing=True)
    assert_allclose(scores, answers["new batch"], atol=1e-7)


@needs_numpy_2_pickles
def test_a_released_tree_and_fit_to_assays_are_whole(tmp_path):
    (saved, answers), (X, options) = unpickled("f2f410a"), record.nested()
    for tree in (saved["tree"], mcap.load(FOLDER / "f2f410a.tree.npz")):
        assert_array_equal(tree.predict(X + np.eye(*X.shape), **options), answers["leaves"])
    assert saved["significance"].p_value == pytest.approx(saved["auto"].p_value)
    views, options = record.assays()
    proba = saved["assays"].predict_proba({x: 1.1 * views[x] for x in views}, **options)
    assert_allclose(proba, answers["assays"], atol=1e-9)
    for name, tables in zip(("result", "auto", "assays"), answers["tables"], strict=True):
        saved[name].save(tmp_path / "again.npz")
        again = mcap.load(tmp_path / "again.npz")
        for now, then in zip((again.selection, again.evidence), tables, strict=True):
            assert (now.dtype, now.tobytes()) == (then.dtype, then.tobytes())
        assert f"k = {again.k}" in again.summary()
        assert mcap.plot.selection(again).has_data()


@needs_numpy_2_pickles
@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
def test_the_papers_method_gives_the_labels_that_it_gave():
    released = unpickled("f2f410a")[1]["paper"]
    for (X, k, options), (q, labels) in zip(record.paper_problems(), released, strict=True):
        result = mcap.fit(X, k, method="paper", **options)
        assert (result.q, result.labels.tolist()) == (q, labels.tolist()), (len(X), options)


@needs_numpy_2_pickles
def test_a_released_pickle_opens_before_mcap_is_imported():
    path = FIXTURES / "v1_pca.pickle"
    code = f"import pickle; print(pickle.load(open({str(path)!r}, 'rb')).k)"
    assert run_python(code) == "2"


def test_what_pickles_name_today_is_known(tmp_path):
    """Moving one of these, once released, needs an entry in mcap._former."""
    content = pickle.dumps(record.objects(tmp_path / "x.npz")[0])
    texts = {str(value) for _, value, _ in pickletools.genops(content)}
    modules = {text for text in texts if text.startswith("mcap._")}
    assert {text.split(".", 1)[1] for text in modules} == {
        *["_adapters.sklearn", "_support.diagnostics", "_support.progress", "_networks.graphs"],
        *["_clustering.result", "_clustering.trees", "_clustering.verdicts"],
    }


def test_networks_are_the_sequence_that_they_were(groups, fitted):
    nets = mcap.networks(groups[0], fitted, estimator=None)
    assert [nets.index(net, 0, None) for net in nets] == [0, 1, 2]
    assert nets.index(value=nets[2], start=-1, stop=None) == 2
    assert (nets[-1], nets[np.int64(1)], nets.count(nets[0])) == (nets[2], nets[1], 1)
    assert list(nets[1:]) == list(reversed(nets))[1::-1]
    assert nets[0] in mcap.Networks(nets[:1])
    with pytest.raises(ValueError):
        nets.index(nets[0], 1)
    with pytest.raises(IndexError):
        nets[3]


@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
def test_the_calls_of_the_releases(tmp_path):
    anndata = pytest.importorskip("anndata")
    X, y = record.data(), np.arange(40) % 2
    options = {"n_subsamples": 4, "subsample_fraction": 0.8, "seed": 1, "n_threads": 1}
    options |= {"n_starts": 2, "max_iter": 50, "tol": 1e-4, "max_q": None, "max_search_rows": None}
    result = mcap.fit(X, range(1, 4), q=[2, 3], scaling="none", covariance="own", **options)
    assert ari(result.labels, y) == mcap.adjusted_rand_index(result.labels, y) == 1
    assert result.selection.dtype.names == ("k", "q", "stability")
    assert mcap.fit(X, 2, method="paper", projection="li", q=3, n_projections=2).q == 3
    assert_array_equal(result.predict(X), result.to_frame()["label"])
    assert result.novelty(X.iloc[:, 1:], allow_missing=True).shape == (40,)
    adata = anndata.AnnData(X, layers={"copy": X.to_numpy()})
    adata.obs["site"], adata.var["keep"] = record.batches()["doses"], np.arange(12) > 0
    mcap.annotate(adata, 2, key_added="m", layer="copy", mask_var="keep", batch="site")
    assert ari(adata.obs["m"], y) == ari(mcap.fit(adata, use_rep="X_m").labels, y) == 1
    nets = mcap.networks(X, y, estimator="neighborhood", rule="or", keep_correlation=True)
    assert_allclose(nets[1].correlation, np.corrcoef(X[y == 1].T), atol=1e-6)
    assert {"weight_a", "weight_b", "difference"} < set(nets.differences(0, 1).dtype.names)
    assert len(mcap.graphical_lasso(X.corr(), [0.5, 0.2])) == 2
    assert mcap.rank_normalize(X.to_numpy()).shape == X.shape
    for ax in (
        mcap.plot.selection(result, value="stability"),
        mcap.plot.embedding(result, dims=(0, 1)),
        mcap.plot.consensus(result, max_samples=10),
        mcap.plot.markers(X, result, top=2, by="variance"),
    ):
        assert ax.has_data()
