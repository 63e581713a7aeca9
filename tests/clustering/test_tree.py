"""Clusters within clusters."""

import pickle

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import mcap
from helpers import FIXTURES, ari, with_gaps

QUIET = pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")


def hidden(seed=0, n=240):
    """Three kinds that are far apart, of which two have two subkinds each."""
    fixed, rng, fine = np.random.default_rng(0), np.random.default_rng(seed + 1), np.arange(n) % 6
    fine = np.array([0, 1, 2, 3, 4, 4])[fine]
    coarse = np.array([0, 0, 1, 1, 2])[fine]
    X = 3 * fixed.normal(size=(3, 500))[coarse] + rng.normal(size=(n, 500))
    X[fine == 1] += fixed.normal(0, 0.45, 500)
    X[fine == 3] += fixed.normal(0, 0.45, 500)
    return X, coarse, fine


@pytest.fixture(scope="module")
def grown():
    return mcap.tree(hidden()[0], range(2, 4))


def assert_same_tree(a, b):
    assert_array_equal(a.leaves, b.leaves)
    assert a.nodes.tobytes() == b.nodes.tobytes()
    assert a.summary() == b.summary()


def test_each_depth_is_a_level_of_the_generating_hierarchy(grown):
    X, coarse, fine = hidden()
    assert (grown.depth, grown.warnings) == (2, ())
    assert not grown.labels(0).any()
    assert (ari(coarse, grown.labels(1)), ari(fine, grown.labels(2))) == (1, 1)
    assert_array_equal(grown.labels(1), mcap.fit(X, 3).labels)
    for same in (grown.labels(), grown.labels(9)):
        assert_array_equal(same, grown.labels(2))
    assert sorted(set(grown.labels())) == list(range(5))


def test_a_split_is_the_fit_to_its_rows_with_its_share_of_the_level(grown):
    X, nodes = hidden()[0], grown.nodes
    for node in set(nodes["parent"]) - {-1, 0}:
        rows = nodes["parent"][grown.leaves] == node
        alone = mcap.fit(X[rows], 2)
        assert_array_equal(grown.leaves[rows], node + 1 + alone.labels)
        assert nodes["p_value"][node] == pytest.approx(alone.p_value / rows.mean(), rel=1e-6, abs=0)
        assert nodes["separation"][node + 1] == pytest.approx(alone.separation[0, 1])
        own = alone.sample_stability[alone.labels == 0]
        assert (nodes["size"][node + 1], nodes["stability"][node + 1]) == (
            len(own),
            pytest.approx(own.mean()),
        )
    assert (nodes["p_value"][grown.leaves] == 1).all()


def test_new_rows_go_down_it(grown):
    new = hidden(seed=1)[0]
    assert_array_equal(grown.predict(hidden()[0]), grown.labels())
    assert (grown.predict(new) == grown.labels()).mean() > 0.98
    assert_array_equal(grown.predict(new, 1), grown.labels(1))
    assert_array_equal(grown.predict(new[:1]), grown.labels()[:1])
    assert (grown.predict(with_gaps(new, 0.2), allow_missing=True) == grown.labels()).mean() > 0.95
    with pytest.warns(mcap.MCAPWarning, match="another scale") as caught:
        grown.predict(new * 20)
    assert len(caught) == 1


@QUIET
def test_gaussian_clusters_are_seldom_split_anywhere():
    extra = 0
    for seed in range(15):
        rng, y = np.random.default_rng(seed), np.arange(120) % 4
        X = rng.normal(size=(120, 2)) @ rng.normal(0, 0.5, (2, 300)) + rng.normal(size=(120, 300))
        extra += ari(y, mcap.tree(X + 2 * rng.normal(size=(4, 300))[y]).labels()) < 1
    assert extra <= 1


def test_one_cloud_is_a_root_that_still_checks_new_rows(tmp_path):
    X = np.random.default_rng(0).normal(size=(80, 200))
    mcap.tree(X).save(tmp_path / "x")
    tree = mcap.load(tmp_path / "x")
    assert (tree.depth, tree.nodes["p_value"].tolist()) == (0, [1])
    assert not (tree.labels().any() or tree.predict(X[:5] + 0.1).any())
    assert mcap.plot.tree(tree).has_data()
    with pytest.raises(ValueError, match="199 features"):
        tree.predict(X[:, 1:])


@QUIET
def test_a_binary_tree_and_other_options():
    X, _, fine = hidden()
    for options in ({"k": 2}, {"k": 2, "q": 6}, {"method": "paper"}, {"scaling": "standard"}):
        tree = mcap.tree(X, **options)
        assert ari(fine, tree.labels()) > 0.95
        assert "k" not in options or set(np.bincount(tree.nodes["parent"][1:])) <= {0, 2}


@QUIET
@pytest.mark.parametrize("options", [{}, {"k": 3, "q": 8}])
def test_tied_and_tiny_clusters_are_leaves(options):
    rng, y = np.random.default_rng(0), np.repeat([0, 1, 2], [12, 30, 4])
    X = 10 * rng.normal(size=(3, 40))[y] + (y > 0)[:, None] * rng.normal(size=(46, 40))
    assert ari(y, mcap.tree(X, **options).labels()) == 1


def test_threads_change_nothing():
    assert_same_tree(*(mcap.tree(hidden()[0], n_threads=count) for count in (1, 3)))


@pytest.mark.parametrize("kind", ["fortran", "csr", "csc", "dask", "sparse dask", "hdf5"])
def test_every_storage_gives_the_tree(grown, kind, tmp_path, monkeypatch):
    monkeypatch.setattr("mcap._input.disk.BLOCK_BYTES", 100_000)
    X = hidden()[0]
    with h5py.File(tmp_path / "x.h5", "w") as file:
        stored = {
            "fortran": lambda: np.asfortranarray(X, np.float32),
            "csr": lambda: sparse.csr_array(X),
            "csc": lambda: sparse.csc_array(X),
            "dask": lambda: da.from_array(X, (70, 300)),
            "sparse dask": lambda: da.from_array(X, (130, 500)).map_blocks(sparse.csr_matrix),
            "hdf5": lambda: file.create_dataset("X", data=X),
        }[kind]()
        tree = mcap.tree(stored, range(2, 4))
        assert ari(tree.labels(), grown.labels()) == 1
        assert_array_equal(tree.predict(stored), tree.labels())
    assert_allclose(*(np.sort(np.log(x.nodes["p_value"])) for x in (tree, grown)), rtol=0.05)


@QUIET
def test_batches_and_gaps_hold_at_every_node():
    X, _, fine = hidden()
    batch = np.arange(240) // 60
    batch[[0, 2, 4, 5]] = 4  # Its first two rows are alone in their kinds.
    shifts = 2 * np.random.default_rng(0).normal(size=(6, 500))
    X, options = with_gaps(X + shifts[batch], 0.05), {"batch": batch, "allow_missing": True}
    tree = pickle.loads(pickle.dumps(mcap.tree(X, range(2, 4), **options)))
    assert ari(fine, tree.labels()) > 0.93
    assert_array_equal(tree.predict(X, **options), tree.labels())
    new = hidden(seed=1)[0] + shifts[5]
    assert (tree.predict(new, batch=[5] * 240) == tree.labels()).mean() > 0.93


def test_names_frames_and_files(tmp_path):
    X, _, fine = hidden()
    frame = pd.DataFrame(X, pd.Index([f"$s{i}" for i in range(240)], name="id")).add_prefix("g")
    tree = mcap.tree(anndata.AnnData(frame), range(2, 4), mask_var=np.arange(500) > 9)
    tree.save(tmp_path / "x.npz")
    for back in (mcap.load(tmp_path / "x.npz"), pickle.loads(pickle.dumps(tree))):
        assert_same_tree(back, tree)
        assert_array_equal(back.predict(frame.iloc[:, ::-1] + 0.01), tree.labels())
        table = back.to_frame()
        assert table.index.equals(frame.index)
        assert list(table) == ["label", "node", "depth_1", "depth_2"]
        assert ari(fine, table["label"]) == 1
    assert tree.feature_names.tolist() == list(frame)[10:]


def test_a_version_4_file_opens():
    tree, rows = mcap.load(FIXTURES / "v4_tree.npz"), np.arange(48)
    i, j = np.ogrid[:48, :30]
    X = np.sin(i * j**2 + i**2 * j) + 40.0 * (i % 2) * np.cos(j) + 3.0 * (i // 2 % 2) * np.sin(j)
    assert (ari(tree.labels(1), rows % 2), ari(tree.labels(), rows % 4)) == (1, 1)
    assert_array_equal(tree.predict(X + 0.01), tree.labels())


def test_a_damaged_file_is_refused(grown, tmp_path):
    grown.save(tmp_path / "x.npz")
    arrays = dict(np.load(tmp_path / "x.npz"))
    looped = arrays["nodes"].copy()
    looped["parent"][1] = 1
    for change in (
        {"nodes": looped},
        {"nodes": arrays["nodes"][:-1]},
        {"leaves": arrays["leaves"] * 0},
        {"leaves": arrays["leaves"] / 1},
        {"node0.labels": arrays["node0.labels"] * 0},
        {"node0.weights": arrays["node0.weights"][1:]},
        {"warnings": np.zeros(2)},
    ):
        np.savez(tmp_path / "y.npz", **arrays | change)
        with pytest.raises(ValueError, match="damaged"):
            mcap.load(tmp_path / "y.npz")


def test_the_dendrogram_has_each_nodes_figures(grown):
    texts = " | ".join(text.get_text() for text in mcap.plot.tree(grown).texts)
    for node, (_, _, size, p, stability, _) in enumerate(grown.nodes.tolist()):
        labels = np.unique(grown.labels()[grown.leaves == node])
        assert (f"label {labels[0]}, n = {size}" if len(labels) else f"node {node}: p") in texts
        assert node == 0 or f"stability {stability:.2f}" in texts
        assert p == 1 or f"{p:.2g}" in texts


def test_a_doubt_lower_down_names_its_node():
    X, coarse, _ = hidden()
    X[(coarse == 2) & (np.arange(240) < 120), :3] += 12
    with pytest.warns(mcap.MCAPWarning, match=r"In node \d+: The clusters rest on 3 .*'g[012]'"):
        mcap.tree(pd.DataFrame(X).add_prefix("g"), range(2, 4))


def test_progress_ends_with_every_row_in_a_leaf():
    events = []
    mcap.tree(hidden()[0], progress=events.append)
    after = events[[event.stage for event in events].index("tree") :]
    assert {(event.stage, event.total) for event in after} == {("tree", 240)}
    assert [event.done for event in after] == sorted(event.done for event in after)
    assert after[-1].done == 240


def test_bad_input_gets_the_errors_of_fit(grown, fitted):
    X = hidden()[0]
    for data, options in [
        (with_gaps(X), {}),
        (X[:2], {}),
        (X[0], {}),
        (X * 0, {}),
        (X, {"k": 0}),
        (X, {"k": []}),
        (X, {"k": "best"}),
        (X, {"q": 999}),
        (X, {"batch": [0, 1]}),
        (X, {"batch": np.arange(240) > 0}),
        (X, {"layer": "counts"}),
    ]:
        with pytest.raises((TypeError, ValueError)) as expected:
            mcap.fit(data, **options)
        with pytest.raises(expected.type) as ours:
            mcap.tree(data, **options)
        assert str(ours.value) == str(expected.value)
    with pytest.raises(TypeError, match="'sed'"):
        mcap.tree(X, sed=1)
    for depth in (-1, 1.5):
        with pytest.raises((TypeError, ValueError), match="depth"):
            grown.labels(depth)
    with pytest.raises(TypeError, match=r"mcap\.tree"):
        mcap.plot.tree(fitted)


@QUIET
@pytest.mark.parametrize("how", ["batch", "covariates", "gaps", "assays"])
@pytest.mark.parametrize("subtypes", [0.3, 1.0])
def test_nodes_inherit_the_shifts_of_small_batches(how, subtypes, tmp_path):
    """One of three types has no subtypes, and must not get those of the others in its batches."""
    rng = np.random.default_rng(3)
    y, batch = np.minimum(rng.integers(6, size=360), 4), rng.permutation(360) // 4
    means = rng.normal(0, 0.8, (3, 800))[np.arange(5) // 2] + rng.normal(0, subtypes, (5, 800))
    X, new = means[y] + rng.normal(0, 0.5, (90, 800))[batch] + rng.normal(size=(2, 360, 800))
    design = {"batch": batch, "allow_missing": how == "gaps"}
    if how == "covariates":
        design = {"covariates": {"subject": [f"s{b}" for b in batch], "age": rng.normal(size=360)}}
    elif how == "gaps":
        X = with_gaps(X, 0.1)
    elif how == "assays":
        X, new = ({"a": x[:, :400], "b": x[:, 400:]} for x in (X, new))
    mcap.tree(X, **design).save(tmp_path / "tree.npz")
    tree = mcap.load(tmp_path / "tree.npz")
    assert len(set(tree.labels())) == 5
    assert ari(y, tree.labels()) > 0.97
    assert_array_equal(tree.predict(X, **design), tree.labels())
    assert ari(y, tree.predict(new, **design)) > 0.9
