import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose, assert_array_equal

import mcap


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_selection_rings_the_choice(groups):
    result = mcap.fit(groups[0], range(1, 5))
    ax = plt.subplots()[1]
    assert mcap.plot.selection(result, value="gain", ax=ax) is ax
    row = result.selection[(result.selection["k"] == 3) & (result.selection["q"] == result.q)]
    assert_allclose(ax.collections[0].get_offsets(), [[result.q, row["gain"][0]]])
    assert len(ax.lines) == 4


@pytest.mark.parametrize("k", [3, range(1, 5)])
def test_the_ring_is_on_the_highest_score(groups, k):
    result = mcap.fit(groups[0], k)
    ax = mcap.plot.selection(result)
    top = max(np.nanmax(line.get_ydata()) for line in ax.lines)
    assert_allclose(ax.collections[0].get_offsets(), [[result.q, top]])
    assert top == np.nanmax(result.evidence["score"])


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
    for ax in (drawn, mcap.plot.embedding(result), mcap.plot.consensus(result)):
        ax.figure.canvas.draw()  # Raises if a name is parsed as mathematics.
