import io
from dataclasses import replace
from xml.etree import ElementTree

import anndata
import dask.array as da
import h5py
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier

import mcap
from helpers import less_shifts, nested, with_gaps
from mcap._clustering import Clusters
from mcap.plot import _canvas, _views


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_selection_rings_the_choice(groups):
    result = mcap.fit(groups[0], range(1, 5))
    ax = plt.subplots()[1]
    assert mcap.plot.selection(result, value="stability", over="q", ax=ax) is ax
    row = result.selection[(result.selection["k"] == 3) & (result.selection["q"] == result.q)]
    assert_allclose(ax.collections[0].get_offsets(), [[result.q, row["stability"][0]]])
    assert len(ax.lines) == 3


@pytest.mark.parametrize("k", [3, range(1, 5)])
def test_the_ring_is_on_the_highest_score(groups, k):
    result = mcap.fit(groups[0], k)
    ax = mcap.plot.selection(result, over="k")
    assert_allclose(ax.collections[0].get_offsets(), [[result.k, result.evidence["score"].max()]])


@pytest.mark.parametrize(("method", "dof"), [("paper", 1e9), ("robust", 4)])
def test_an_ellipse_holds_nine_tenths_of_its_cluster(method, dof):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 3)) * [3, 2, 1] / np.sqrt(rng.chisquare(dof, (5000, 1)) / dof)
    ax = mcap.plot.embedding(mcap.fit(X, 1, q=3, method=method), dims=(0, 2))
    inside = Path(ax.lines[0].get_xydata()).contains_points(ax.collections[0].get_offsets())
    assert inside.mean() == pytest.approx(0.9, abs=0.015)


def test_an_embedding_of_one_dimension(groups):
    ax = mcap.plot.embedding(mcap.fit(groups[0], 2, q=1))
    assert sum(len(points.get_offsets()) for points in ax.collections) == 120


def test_the_consensus_of_clear_groups_is_block_diagonal(fitted):
    ordered = np.sort(fitted.labels)
    image = mcap.plot.consensus(fitted).images[0].get_array()
    assert_array_equal(image > 0.5, np.equal.outer(ordered, ordered))


def test_names_are_drawn_as_plain_text():
    X, _ = mcap.datasets.factors(30, 6, d=6, strength=2, n_factors=1)
    names = [rf"$\broken{i}$" for i in range(30)]
    frame = pd.DataFrame(X, names, names[:6])
    result = mcap.fit(frame, 2)
    net = mcap.networks(frame, result, penalty=0.1)[0]
    drawn = mcap.plot.network(net, top=1)
    assert {text.get_text() for text in drawn.texts} == set(net.edges()[0][["name_i", "name_j"]])
    for ax in (
        drawn,
        mcap.plot.embedding(result),
        mcap.plot.consensus(result),
        mcap.plot.markers(frame, result),
    ):
        ax.figure.canvas.draw()  # Raises if a name is parsed as mathematics.


def test_levels_draws_each_cluster_under_its_parent():
    result = mcap.fit(nested()[0], range(1, 7))
    ax = mcap.plot.levels(result)
    ks = sorted(result.levels)
    assert [len(row.get_offsets()) for row in ax.collections] == ks
    pairs = {(a, b) for a, b in zip(result.levels[ks[-2]], result.levels[6], strict=True)}
    above, below = (np.asarray(row.get_offsets()) for row in ax.collections[-2:])
    drawn = {line.get_xydata().tobytes() for line in ax.lines}
    assert {np.array([above[a], below[b]]).tobytes() for a, b in pairs} <= drawn
    assert np.all(
        np.diff([above[a][0] for a, b in sorted(pairs, key=lambda x: below[x[1]][0])]) >= 0
    )


@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
@pytest.mark.parametrize("shift", [0, 3])
def test_every_plot_of_a_fit_carries_its_doubts(shift):
    X = mcap.datasets.isotropic(60, 40, d=shift)[0]
    result, plot = mcap.fit(X, 2), mcap.plot
    drawn = [draw(result) for draw in (plot.embedding, plot.selection, plot.consensus, plot.levels)]
    drawn += [plot.markers(X, result), plot.network(mcap.networks(X, result, penalty=0.3)[0])]
    for ax in drawn:
        expected = "" if shift else "Warning: No cluster structure was found."
        assert ax.get_title("left").partition("\n")[0] == expected


def separability(ax):
    points = [np.asarray(cluster.get_offsets()) for cluster in ax.collections]
    labels = np.repeat(np.arange(len(points)), list(map(len, points)))
    drawn = ax.transData.transform(np.vstack(points))
    return cross_val_score(KNeighborsClassifier(), drawn, labels).mean()


def behind_shared_factors():
    X, _ = mcap.datasets.factors(200, 1000, 1, strength=0.5, n_factors=4)
    X[::2, :300] += 0.8
    return X


@pytest.mark.parametrize(
    ("X", "k"),
    [
        (mcap.datasets.factors()[0], 2),
        (mcap.datasets.factors(400, k=4, strength=0.25)[0], 4),
        (behind_shared_factors(), 2),
    ],
    ids=["covariances", "four covariances", "means"],
)
def test_the_default_view_shows_what_the_first_components_hide(X, k):
    result = mcap.fit(X, k)
    assert separability(mcap.plot.embedding(result)) > 0.93
    assert separability(mcap.plot.embedding(result, dims=(0, 1))) < 0.85


def test_for_a_shared_covariance_the_plane_holds_fishers_direction():
    result = mcap.fit(behind_shared_factors(), 2, covariance="shared")
    fisher = np.linalg.solve(result.covariances[0], result.means[0] - result.means[1])
    plane = _views.best_plane(result).directions
    assert_allclose(plane @ np.linalg.lstsq(plane, fisher, rcond=None)[0], fisher, atol=1e-3)


def test_named_components_are_drawn_as_they_are(fitted):
    ax = mcap.plot.embedding(fitted, dims=(2, 0))
    assert_array_equal(
        ax.collections[0].get_offsets(), fitted.embedding[fitted.labels == 0][:, [2, 0]]
    )
    assert ax.get_xlabel() == "principal component 3"


@pytest.mark.parametrize("kind", ["dense", "csr", "hdf5", "dask", "anndata", "gaps and batches"])
def test_markers_draws_each_clusters_own_features(kind, tmp_path, monkeypatch):
    y = np.arange(90) % 3
    X = np.random.default_rng(0).normal(size=(90, 400))
    for group in range(3):
        X[y == group, 100 * group : 100 * group + 4] += 9
    options = {}
    if kind == "gaps and batches":
        options = {"allow_missing": True, "batch": np.arange(90) % 2}
        X = with_gaps(X, 0.05)
    given = {
        "csr": sparse.csr_array,
        "hdf5": lambda X: h5py.File(tmp_path / "x", "w").create_dataset("x", data=X),
        "dask": lambda X: da.from_array(X, (40, 150)),
        "anndata": anndata.AnnData,
        "gaps and batches": lambda X: X + 20 * options["batch"][:, None],
    }.get(kind, np.asarray)(X)
    monkeypatch.setattr(h5py.Dataset, "__array__", lambda *_, **__: pytest.fail("read whole"))
    result = mcap.fit(given, 3, **options)
    ax = mcap.plot.markers(given, result, top=4)
    columns = np.array([int(label.get_text()) for label in ax.get_yticklabels()])
    assert_array_equal(columns // 100, np.repeat([y[result.labels == c][0] for c in range(3)], 4))
    assert (columns % 100 < 4).all()
    values = X[np.lexsort((-result.sample_stability, result.labels))][:, columns]
    expected = (values - np.nanmean(values, 0)) / np.nanstd(values, 0)
    drawn = ax.images[0].get_array().filled(np.nan).T
    assert_allclose(drawn, expected, atol=0.2 if options else 1e-9)


def test_markers_reads_only_the_features_that_it_is_given(groups, fitted):
    X, read = groups[0], set()

    class Recorder:
        shape, dtype, chunks = X.shape, X.dtype, (120, 1)

        def __getitem__(self, key):
            read.update(range(700)[key[1]])
            return X[key]

    ax = mcap.plot.markers(Recorder(), fitted, features=[600, 3, 40], max_samples=50)
    assert (ax.images[0].get_array().shape, read) == ((3, 50), {3, 40, 600})
    with pytest.raises(ValueError, match="X has 60 rows"):
        mcap.plot.markers(X[:60], fitted, features=[1])


def test_a_small_cluster_is_drawn_among_many_samples():
    X = np.random.default_rng(0).normal(size=(1500, 30))
    X[:6, 0] += 50
    ax = mcap.plot.markers(X, mcap.fit(X, 2), features=[0], max_samples=200)
    drawn = ax.images[0].get_array()[0]
    assert (len(drawn), (drawn > 2).sum()) == (200, 6)


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, lambda X: da.from_array(X, 70)])
def test_markers_standardises_over_all_samples_however_few_are_drawn(kind, offset):
    rng, batch = np.random.default_rng(0), np.arange(300) // 4
    X = rng.normal(size=(300, 30)) + 6 * (np.arange(300) % 2)[:, None]
    X = with_gaps(X + 5 * rng.normal(size=(75, 30))[batch], 0.05) + offset
    X[:, 2], X[:, 3] = 7, np.nan
    result = mcap.fit(X, 2, batch=batch, allow_missing=True)
    ax = mcap.plot.markers(kind(X), result, features=range(4), max_samples=40)

    level = less_shifts(X[:, :2] - offset, batch, result.labels)
    expected = ((level - np.nanmean(level, 0)) / np.nanstd(level, 0))[
        _canvas.by_cluster(Clusters(result.labels, [0, 1], result), 40)
    ]
    drawn = ax.images[0].get_array().filled(np.nan).T
    assert_allclose(drawn[:, :2], expected, atol=1e-6)
    assert (drawn[:, 2] == 0).all()
    assert np.isnan(drawn[:, 3]).all()


def test_a_heading_keeps_both_doubts_of_one_warning(fitted):
    doubt = mcap.Diagnostic("unstable", "Any words.", clusters=(0, 1))
    heading = mcap.plot.embedding(replace(fitted, diagnostics=(doubt,))).get_title(loc="left")
    assert "unstable" in heading and "not apart" in " ".join(heading.split())


CLINICAL = pd.DataFrame(
    {r"$\stage$": np.resize(["_I", r"$\II$", None], 120), "age": np.r_[np.nan, np.arange(119.0)]},
    [f"s{i}" for i in range(120)],
)


def test_clinical_variables_are_bars_in_the_samples_order(groups):
    frame = pd.DataFrame(groups[0], CLINICAL.index)
    result = mcap.fit(frame, 3)
    ax = mcap.plot.markers(frame, result, annotate=CLINICAL[::-1])
    ax.figure.canvas.draw()
    order = np.lexsort((-result.sample_stability, result.labels))
    stage, age = np.asarray(ax.images[1].get_array())[:, np.argsort(order)]
    assert len(np.unique(stage, axis=0)) == 3 and (stage[3:] == stage[:-3]).all()
    assert_allclose(age[1:], plt.get_cmap("viridis")(np.linspace(0, 1, 119)), atol=0.02)
    assert {"_I", r"$\II$", "missing", "118"} <= {x.get_text() for x in ax.get_legend().get_texts()}
    assert [label.get_text() for label in ax.get_yticklabels()[-2:]] == list(CLINICAL)
    with pytest.raises(ValueError, match="annotate has 5 values"):
        mcap.plot.markers(frame, result, annotate=np.arange(5))


def test_the_colour_bar_clears_the_label_without_a_layout_engine(groups, fitted):
    figure, axes = plt.subplots(1, 2, figsize=(10, 5))
    beside = mcap.plot.markers(groups[0], fitted, ax=axes[0]).child_axes[0]
    figure.canvas.draw()
    assert not beside.yaxis.label.get_window_extent().overlaps(figure.axes[-1].get_tightbbox())


@pytest.mark.parametrize("column", CLINICAL)
def test_the_embedding_is_coloured_by_a_variable(groups, column):
    result = mcap.fit(pd.DataFrame(groups[0], CLINICAL.index), 3)
    ax = mcap.plot.embedding(result, color=CLINICAL[column][::-1])
    ax.figure.canvas.draw()
    values = CLINICAL[column][result.labels == 0].fillna(-1).astype(str).to_numpy()
    colours = ax.collections[0].get_facecolors()
    assert_array_equal((colours[:, None] == colours).all(2), values[:, None] == values)
    assert "missing" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_differences_marks_the_edge_that_changed_in_one_layout():
    rng, y = np.random.default_rng(0), np.repeat(["$a", "b$"], 200)
    X = rng.normal(size=(400, 6))
    X[:, 1] += X[:, 0]
    X[:200, 3] += X[:200, 2]
    nets = mcap.networks(pd.DataFrame(X).add_prefix(r"$\g$"), y, penalty=0.3)
    ax = mcap.plot.differences(nets, "$a", "b$")
    ax.figure.canvas.draw()
    arcs = [line for line in ax.lines if len(line.get_xdata()) > 1]
    left, right = (line for line in arcs if line.get_color() != "#AAAAAA")
    assert (left.get_linestyle(), right.get_linestyle(), len(arcs)) == ("-", ":", 4)
    assert_allclose(right.get_xydata() - left.get_xydata(), [[1.3, 0]] * 2, atol=1e-12)


def test_control_characters_stay_text(groups, fitted):
    frame = pd.DataFrame(groups[0]).add_prefix("\x1b[0m\x07")
    mcap.plot.markers(frame, fitted).figure.savefig(svg := io.StringIO(), format="svg")
    assert ElementTree.fromstring(svg.getvalue()).tag.endswith("svg")
    labels = np.array(["a\nb", "c", "d\r"])[groups[1]]
    assert len(repr(mcap.networks(frame, labels, estimator=None)).splitlines()) == 3


def test_a_network_is_named_in_a_subfigure(groups):
    nets = mcap.networks(pd.DataFrame(groups[0][:, :6]).add_prefix("g"), groups[1], penalty=0.01)
    ax = plt.figure().subfigures(1, 2)[1].subplots()
    mcap.plot.network(nets[0], ax=ax)
    assert {text.get_text() for text in ax.texts} >= {f"g{j}" for j in range(6)}
