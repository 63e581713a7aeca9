"""scikit-learn, pandas and AnnData."""

import inspect
import io

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import mcap
from helpers import ari, assert_same_fit, nested, run_python


@pytest.fixture
def frame(groups):
    names = {"index": [f"s{i}" for i in range(120)], "columns": [f"g{j}" for j in range(700)]}
    return pd.DataFrame(groups[0].copy(), **names)


@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
@parametrize_with_checks([mcap.MCAP(), mcap.MCAP(allow_missing=True)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline(frame, groups):
    pipeline = clone(make_pipeline(StandardScaler(), mcap.MCAP(3, random_state=1)))
    out = pipeline.set_output(transform="pandas").fit_transform(frame)
    model = pipeline[-1]
    assert list(out.columns) == [f"mcap{j}" for j in range(model.q_)]
    assert out.index.equals(frame.index)
    assert ari(groups[1], model.labels_) == 1
    assert_array_equal(pipeline.predict(frame), model.labels_)
    assert_allclose(pipeline.predict_proba(frame), model.result_.responsibilities, atol=1e-9)
    assert pipeline.score(frame) == pytest.approx(model.result_.log_likelihood / 120)


def test_the_estimators_defaults_are_fits():
    ours = mcap.MCAP().get_params()
    shared = ours.keys() - {"n_clusters", "random_state"}
    theirs = inspect.signature(mcap.fit).parameters
    assert {key: ours[key] for key in shared} == {key: theirs[key].default for key in shared}


def test_names_carry_through(frame, fitted):
    result = mcap.fit(frame, 3)
    assert_same_fit(result, fitted)
    table = result.to_frame()
    assert table.index.equals(frame.index)
    assert_array_equal(table["label"], result.labels)
    assert "samples: 's0', 's1'" in result.summary()
    assert "120 samples (rows) clustered on 700 features (columns)" in repr(result)
    with pytest.raises(ValueError, match="sample names differ"):
        mcap.networks(frame[::-1], result)


def test_predict_matches_columns_by_name(frame):
    result = mcap.fit(frame, 3)
    shuffled = frame.iloc[:, ::-1].assign(note="text")
    assert_allclose(result.transform(shuffled), result.embedding, atol=1e-9)
    assert_allclose(
        mcap.networks(shuffled, result, estimator=None)[0].mean,
        mcap.networks(frame, result, estimator=None)[0].mean,
    )
    with pytest.raises(ValueError, match=r"missing 2 .*'g3', 'g9'"):
        result.predict(frame.drop(columns=["g3", "g9"]))
    with pytest.raises(ValueError, match="repeat: 'g1'"):
        result.predict(pd.concat([frame, frame[["g1"]]], axis=1))


def test_nullable_and_mixed_columns(frame):
    frame = frame.round()
    frame["g4"] = (frame["g4"] > 0) * 1.0
    mixed = frame.astype(
        {"g0": "Int64", "g1": "Float32", "g2": "i1", "g3": object, "g4": "boolean"}
    )
    assert_same_fit(mcap.fit(mixed, 3), mcap.fit(frame, 3))
    assert_same_fit(mcap.fit(frame.astype(pd.SparseDtype(float, 0)), 3), mcap.fit(frame, 3))
    for column in ("g0", "g3"):
        broken = mixed.copy()
        broken.loc["s7", column] = pd.NA
        with pytest.raises(ValueError, match=rf"NaN.*sample is 's7'.*feature is '{column}'"):
            mcap.fit(broken, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gene;a\nTP53;1\nMYC;2", r"'gene'.*'TP53'.*set_index"),
        ("a;b\nx;y\n", r"Row 0.*'x'.*before transposing"),
        ("a;b\n1,5;2\n2,5;3", r"'a'.*'1,5'.*decimal=','"),
        ("a;b\n1;2\n2;3\n3;4\n4;?", r"'b'.*'\?'.*na_values"),
    ],
)
def test_a_text_column_is_named_with_its_cure(text, message):
    with pytest.raises(TypeError, match=message):
        mcap.fit(pd.read_csv(io.StringIO(text), sep=";"), 2)


@pytest.mark.parametrize("store", [np.array, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("backed", [False, True])
def test_anndata_with_a_mask(counts, store, backed, tmp_path):
    X = np.log1p(counts)
    mask = np.arange(X.shape[1]) % 4 > 0
    adata = anndata.AnnData(store(X))
    adata.var["keep"] = mask
    if backed:
        adata.write_h5ad(tmp_path / "a.h5ad")
        adata = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    assert_same_fit(mcap.fit(adata, 3), mcap.fit(X, 3), 1e-4)
    result = mcap.fit(adata, 3, mask_var="keep")
    assert_same_fit(result, mcap.fit(X[:, mask], 3), 1e-4)
    assert_array_equal(result.predict(adata), result.labels)
    net = mcap.networks(adata, result, assignment="hard", penalty=0.5)[0]
    assert_array_equal(net.feature_names, adata.var_names[mask])
    assert_allclose(net.mean, X[result.labels == 0][:, mask].mean(0), atol=1e-12)


def test_layers(counts):
    adata = anndata.AnnData(sparse.csr_matrix(counts * 3), layers={"log": np.log1p(counts)})
    result = mcap.fit(adata, 3, layer="log")
    assert result.warnings == ()
    assert_allclose(result.transform(adata[:9]), result.embedding[:9], atol=1e-9)
    with pytest.raises(ValueError, match=r"no layer 'raw'.*\['log'\]"):
        mcap.fit(adata, 3, layer="raw")


def test_annotations_survive_writing(frame, tmp_path):
    adata = anndata.AnnData(frame)
    result = mcap.annotate(adata, [2, 3], key_added="m", n_subsamples=5, q=None)
    adata.write_h5ad(tmp_path / "a.h5ad")
    back = anndata.read_h5ad(tmp_path / "a.h5ad")
    assert_array_equal(back.obs["m"].cat.codes, result.labels)
    assert_array_equal(back.obsm["X_m"], result.embedding)
    assert_array_equal(back.obsm["m_responsibilities"], result.responsibilities)
    assert (back.uns["m"]["params"]["k"], back.uns["m"]["params"]["n_subsamples"]) == (3, 5)
    assert_array_equal(back.uns["m"]["selection"]["stability"], result.selection["stability"])


def test_levels_and_doubts_are_annotated_and_replaced(tmp_path):
    adata = anndata.AnnData(nested()[0])

    def written():
        adata.write_h5ad(tmp_path / "a.h5ad")
        return anndata.read_h5ad(tmp_path / "a.h5ad")

    result, back = mcap.annotate(adata, "auto"), written()
    assert len(result.levels) > 1
    for k in list(result.levels)[1:]:
        assert_array_equal(back.obs[f"mcap_k{k}"].cat.codes, result.levels[k])
    assert_array_equal(back.uns["mcap"]["separation"], result.separation)
    assert list(back.uns["mcap"]["warnings"]) == []

    adata = back
    with pytest.warns(mcap.MCAPWarning):
        result = mcap.annotate(adata, 12)
    assert tuple(written().uns["mcap"]["warnings"]) == result.warnings
    assert not [name for name in adata.obs if name.startswith("mcap_k")]


def test_the_estimator_chooses_k(groups):
    assert mcap.MCAP("auto").fit(groups[0]).n_clusters_ == 3


@pytest.mark.filterwarnings("ignore:.*(not apart|No cluster|unstable):mcap.MCAPWarning")
def test_a_search_over_n_clusters_says_that_score_cannot_judge_it(groups):
    pipeline, grid = make_pipeline(StandardScaler(), mcap.MCAP()), {"mcap__n_clusters": [2, 3, 4]}
    with pytest.raises(ValueError, match=r"score cannot compare.*'auto'"):
        GridSearchCV(pipeline, grid, cv=2).fit(groups[0])
    halves = [(np.arange(60), np.arange(60, 120))]
    search = GridSearchCV(pipeline, grid, cv=halves, scoring="adjusted_rand_score").fit(*groups)
    assert search.best_params_ == {"mcap__n_clusters": 3}


def test_numpy_is_enough_and_each_extra_is_named():
    printed = run_python("""
        import sys
        for name in "scipy pandas sklearn anndata matplotlib tqdm dask".split():
            sys.modules[name] = None
        import mcap
        X, _ = mcap.datasets.isotropic()
        result = mcap.fit(mcap.rank_normalize(X), 2)
        mcap.networks(X, result, estimator=None).markers(0)
        for call in (result.to_frame, lambda: mcap.MCAP, lambda: mcap.networks(X, result),
                     lambda: mcap.plot.embedding(result), lambda: mcap.fit(X, progress=True)):
            try:
                call()
            except ImportError as error:
                print(str(error).split("mcap-cluster")[1].strip("[]'"))
    """)
    assert printed.split() == ["pandas", "sklearn", "scipy", "plot", "progress"]
