"""Named clusters, tables for a notebook, and figures that can be read."""

import pickle
from html.parser import HTMLParser
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import mcap
from mcap.plot._layout import layout

pytestmark = pytest.mark.filterwarnings("error::mcap.MCAPWarning")
VALUES, Y = mcap.datasets.isotropic(n=90, p=300, k=3, d=1)
X = pd.DataFrame(VALUES).add_prefix("g").rename(index="s{}".format)
MARKUP = "_<script>$\\x$</script>"


@pytest.fixture(scope="module")
def named():
    return mcap.fit(X, 3).named({0: "Basal", 2: MARKUP})


def axes():
    return Figure(layout="constrained").subplots()


def texts_of(ax):
    ax.figure.draw_without_rendering()
    return [text.get_text().strip() for text in ax.figure.findobj(lambda x: hasattr(x, "get_text"))]


def test_names_reach_every_table_and_file(named, tmp_path):
    named.save(tmp_path / "named.npz")
    names = ["Basal", "1", MARKUP]
    for result in (named, mcap.load(tmp_path / "named.npz"), pickle.loads(pickle.dumps(named))):
        assert result.clusters == names and "Basal" in result.summary()
        assert_array_equal(result.predict(X), mcap.fit(X, 3).labels)
        assert_array_equal(result.to_frame()["label"], np.array(names)[result.labels])
        assert mcap.markers(X, result, 1)["cluster"].tolist() == names
    assert_array_equal(*(mcap.markers(X, named, against=x) for x in (0, "Basal")))
    assert list(mcap.networks(X, named, estimator=None).labels) == names
    assert mcap.significance(X, named).clusters == names
    assert (
        named.replicate(X + np.random.default_rng(0).normal(size=X.shape))["cluster"].tolist()
        == names
    )
    assert named.named({"Basal": "B", 1: "L"}).clusters == ["B", "L", MARKUP]


@pytest.mark.parametrize("names", [{3: "a"}, {1: "Basal"}, {0: 5}, {0: ""}, ["a"], "abc"], ids=str)
def test_bad_names_are_refused(named, names):
    with pytest.raises((ValueError, TypeError), match=r"cluster|name"):
        named.named(names)


@pytest.mark.parametrize("plot", ["embedding", "markers", "consensus", "levels"])
def test_names_reach_the_plots_as_text(named, plot):
    ax = getattr(mcap.plot, plot)(*(X, named)[plot != "markers" :], ax=axes())
    assert any(text.startswith("Basal") for text in texts_of(ax))
    assert any(text.startswith(MARKUP[:5]) for text in texts_of(ax))


def test_a_notebook_gets_tables_in_which_text_stays_text(named):
    for shown, word in (
        (named, MARKUP),
        (mcap.significance(X, named), MARKUP),
        (mcap.tree(X), "label 2"),
    ):
        tags, texts, parser = set(), [], HTMLParser()
        parser.handle_starttag = lambda tag, _, tags=tags: tags.add(tag)
        parser.handle_data = texts.append
        parser.feed(shown._repr_html_())
        assert tags == {"div", "p", "b", "table", "thead", "tbody", "tr", "th", "td"}
        assert word in texts


def test_a_test_of_any_labels_has_a_summary_and_a_frame():
    labels = np.array(["a", "b", "c", "d"])[np.where(Y == 2, 2 + np.arange(90) // 45, Y)]
    tested = mcap.significance(X, labels)
    frame = tested.to_frame().set_index(["cluster_a", "cluster_b"])
    assert frame.loc[("a", "c")].tolist() == [tested.p_values[0, 2], tested.separation[0, 2]]
    lines = tested.summary().split("\n")
    assert [line.split()[0] for line in lines if line.endswith("not apart")] == ["c", "d"]


def test_any_labels_get_a_heat_map_and_a_clinical_table_may_lack_patients():
    clinical = pd.DataFrame({"died": np.arange(90) % 2, "age": np.arange(90.0)}, X.index)[:9:-1]
    ax = mcap.plot.markers(X, np.array(["x", "y", "z"])[Y], annotate=clinical, ax=axes())
    assert [text.get_text() for text in ax.get_xticklabels()] == ["x", "y", "z"]
    key = [text.get_text() for text in ax.get_legend().get_texts()]
    assert key[:4] == ["died", "0", "1", "missing"]
    colours = ax.images[1].get_array()[..., :3]
    assert colours.min(2).max() < 0.9
    assert (np.ptp(colours[0], axis=1) == 0).sum() == 10


def test_a_protein_that_is_on_or_off_looks_so():
    gappy = X.copy()
    gappy.loc[Y > 0, "g0"] = np.nan
    ax = mcap.plot.markers(gappy, Y, features=["g0"], allow_missing=True, ax=axes())
    drawn = ax.images[0].get_array()[0]
    assert drawn[:30].min() > 1 and drawn.mask[30:].all()


def test_the_names_of_triplicates_do_not_overprint():
    rng, y = np.random.default_rng(0), np.repeat(range(5), 3)
    values = rng.normal(size=(5, 500))[y] + rng.normal(0, 0.1, (15, 500))
    result = mcap.fit(pd.DataFrame(values).rename(index="replicate_{}".format), 5)
    ax = mcap.plot.embedding(result, ax=axes())
    ax.figure.draw_without_rendering()
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert len(boxes) == 15 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_a_chain_is_laid_out_as_a_line_and_the_legend_is_within_the_figure():
    order = np.random.default_rng(0).permutation(12)
    places = layout(order[:-1], order[1:])
    assert np.linalg.norm(places[order[0]] - places[order[-1]]) == pytest.approx(11, rel=0.02)
    ax = mcap.plot.network(mcap.networks(X, Y, penalty=0.4)[0], ax=axes())
    ax.figure.draw_without_rendering()
    assert ax.figure.bbox.count_contains(ax.get_legend().get_window_extent().corners()) == 4
