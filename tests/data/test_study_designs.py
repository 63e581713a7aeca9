"""Batches that are uneven, small or confounded with the clusters."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import mcap
from helpers import ari, assert_identical, assert_same_fit, less_shifts, with_gaps

QUIET = pytest.mark.filterwarnings("error::mcap.MCAPWarning")
DESIGNS = {
    "80:20": lambda y: (y + (np.arange(len(y)) % 5 == 0)) % 2,
    "fives": lambda y: np.arange(len(y)) // 5,
    "pairs": lambda y: np.arange(len(y)) // 2,
    "one of each": lambda y: np.argsort(np.argsort(y, kind="stable")) % (len(y) // y.max().clip(2)),
}


def study(design, k=2, n=120, seed=0, d=0.5):
    rng = np.random.default_rng(seed)
    y = rng.permutation(n) % max(k, 2)
    batch = design(y)
    shifts = rng.normal(size=(batch.max() + 1, 800))
    return (
        rng.normal(size=(n, 800)) + d * rng.normal(size=(k, 800))[y % k] + shifts[batch],
        y,
        batch,
    )


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("design", DESIGNS)
@QUIET
def test_groups_survive(design, k):
    X, y, batch = study(DESIGNS[design], k)
    result = mcap.fit(X, "auto", batch=batch)
    assert ari(y, result.labels) == 1
    assert_array_equal(mcap.fit(X, k, batch=batch).labels, result.labels)


@pytest.mark.parametrize("shifted", [False, True])
@pytest.mark.parametrize("design", DESIGNS)
def test_noise_stays_noise(design, shifted):
    split = 0
    for seed in range(5):
        X, _, batch = study(DESIGNS[design], 1, 60, seed)
        X = X if shifted else np.random.default_rng(seed).normal(size=X.shape)
        result = mcap.fit(X, "auto", batch=batch)
        split += result.k > 1
        assert result.k == 1 or "weak" in result.warnings[0]
        assert "No cluster structure" in mcap.fit(X, 2, batch=batch).warnings[0]
    assert split <= 1  # About one draw in fifty shows a gap by chance.


@pytest.mark.parametrize("seed", range(3))
def test_a_shift_along_the_rows_own_axis_is_no_cluster(seed):
    rng, batch = np.random.default_rng(seed), np.arange(160) % 2
    X = np.outer(rng.normal(size=160) + 5 * batch, rng.normal(size=500))
    assert mcap.fit(X + rng.normal(size=X.shape), "auto", batch=batch).k == 1


@QUIET
def test_groups_survive_a_shift_along_their_own_difference():
    X, y, batch = study(DESIGNS["80:20"])
    difference = less_shifts(X, batch, y).T @ (2 * y - 1) / 60
    assert ari(y, mcap.fit(X - 0.7 * np.outer(batch, difference), 2, batch=batch).labels) == 1


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("design", ["80:20", "pairs"])
@QUIET
def test_every_storage_gives_one_fit_and_knows_its_rows_again(design, gaps, tmp_path):
    X, y, batch = study(DESIGNS[design])
    X, options = with_gaps(X, gaps), {"batch": batch, "allow_missing": True}
    result = mcap.fit(X, 2, n_threads=1, **options)
    assert ari(y, result.labels) == 1
    assert_identical(result, mcap.fit(X, 2, n_threads=3, **options))
    for other in (sparse.csr_array(X), da.from_array(X, (50, 300))):
        assert_same_fit(mcap.fit(other, 2, **options), result, 1e-4)
    result.save(tmp_path / "saved")
    loaded = mcap.load(tmp_path / "saved")
    assert_allclose(loaded.transform(X, **options), result.embedding, atol=1e-6)
    assert_allclose(loaded.novelty(X, **options), result.to_frame()["novelty"])


@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csc_array])
def test_more_offsets_than_entries_change_nothing(store):
    rng, y = np.random.default_rng(0), np.random.default_rng(1).permutation(200) % 2
    rates = np.where(np.arange(1000) % 2 == y[:, None], 0.06, 0.002)
    X = rng.uniform(1, 2, rates.shape) * (rng.random(rates.shape) < rates)
    result = mcap.fit(store(X), 2, batch=np.arange(200) // 2)
    assert ari(y, result.labels) == 1
    assert_same_fit(result, mcap.fit(X, 2, batch=np.arange(200) // 2), 1e-4)


@pytest.fixture(scope="module")
def trained():
    """A fit to three kinds in two batches, the kinds' clusters, and a way to draw more rows."""
    rng = np.random.default_rng(0)
    means = 0.6 * rng.normal(size=(3, 800))

    def draw(kinds):
        return rng.normal(size=(len(kinds), 800)) + means[kinds] + 0.5 * rng.normal(size=800)

    y = np.arange(90) % 3
    result = mcap.fit(np.r_[draw(y), draw(y)], 3, batch=np.repeat(["a", "b"], 90))
    return result, result.labels[:3], means, draw


@pytest.mark.parametrize("counts", [(40, 0, 0), (0, 0, 12), (0, 30, 10), (36, 2, 2), (20, 20, 20)])
@QUIET
def test_a_new_batch_need_not_hold_every_cluster(trained, counts):
    result, clusters, _, draw = trained
    kinds = np.repeat(range(3), counts)
    X, batch = draw(kinds), ["new"] * len(kinds)
    assert_array_equal(result.predict(X, batch=batch), clusters[kinds])
    assert np.median(result.novelty(X, batch=batch)) < 1.2


@QUIET
def test_a_new_batch_is_placed_by_its_spread_where_that_tells(trained):
    result, clusters, means, draw = trained
    kinds = np.repeat([0, 1], 20)
    X = draw(kinds) + means[2] - means[0]
    assert_array_equal(result.predict(X, batch=["new"] * 40), clusters[kinds])


def test_a_new_batch_that_could_be_either_cluster_is_named(trained):
    result, _, means, draw = trained
    with pytest.warns(mcap.MCAPWarning, match="cannot tell a shift from a cluster in batch 'new'"):
        result.predict(draw([0] * 30) + (means[1] - means[0]) / 2, batch=["new"] * 30)


@pytest.mark.parametrize("k", [2, "auto"])
def test_a_batch_for_each_group_is_named(k):
    X, y, _ = study(lambda y: y)
    with pytest.warns(mcap.MCAPWarning, match="batches 'Leeds', 'York'.*confounded"):
        mcap.fit(X, k, batch=np.array(["Leeds", "York"])[y])


def test_batches_that_share_no_cluster_are_named():
    X, y, batch = study(lambda y: y // 2, 4)
    names = np.array(["Leeds", "York"])[batch]
    with pytest.warns(mcap.MCAPWarning, match="confounded.*batch 'York' and in batch 'Leeds'"):
        mcap.networks(X, y, batch=names, estimator=None)
    with pytest.warns(mcap.MCAPWarning) as said:
        mcap.fit(X, 4, batch=names)
    assert any("confounded" in str(x.message) and "'York'" in str(x.message) for x in said)


@pytest.mark.parametrize("k", [2, 3])
def test_a_kind_with_a_batch_to_itself_is_named(k):
    X, _, batch = study(lambda y: np.where(y == 2, 2, np.arange(len(y)) % 2), 3)
    result = mcap.fit(X, k, batch=np.array(["a", "b", "odd"])[batch])
    assert any("confounded" in text and "batch 'odd'" in text for text in result.warnings)


def test_the_summary_counts_each_cluster_by_batch():
    X, _, batch = study(DESIGNS["80:20"])
    result = mcap.fit(X, 2, batch=np.array(["east", "west"])[batch])
    lines = result.summary().split("by batch:\n")[1].splitlines()
    for cluster in range(2):
        east, west = np.bincount(batch[result.labels == cluster])
        assert {f"{east} in 'east'", f"{west} in 'west'"} == set(lines[cluster][9:].split(", "))


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array, da.from_array])
@QUIET
def test_a_network_has_the_shifts_of_least_squares(store, gaps):
    X, y, batch = study(lambda y: DESIGNS["80:20"](y) + 2 * (np.arange(120) % 2), 3)
    X = with_gaps(X[:, :30], gaps)
    options = {"penalty": 0.2, "allow_missing": True}
    ours = mcap.networks(store(X), y, batch=batch, **options)
    for net, expected in zip(
        ours, mcap.networks(less_shifts(X, batch, y), y, **options), strict=True
    ):
        for name in ("mean", "variance"):
            assert_allclose(getattr(net, name), getattr(expected, name), atol=1e-7)
        assert_allclose(net.precision.toarray(), expected.precision.toarray(), atol=1e-4)


@pytest.mark.parametrize("estimator", ["glasso", "neighborhood"])
def test_pairs_do_not_fool_cross_validation(estimator):
    X = np.random.default_rng(0).normal(size=(120, 60))
    net = mcap.networks(X, np.zeros(120), batch=np.arange(120) // 2, estimator=estimator)[0]
    assert len(net.edges()) < 30
