"""Bad input gets an error that names the cause."""

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from scipy import sparse

import mcap

STORES = {
    "dense": np.asarray,
    "fortran float32": lambda X: np.asfortranarray(X, np.float32),
    "float16": np.float16,
    "lists": np.ndarray.tolist,
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
    "coo": sparse.coo_array,
    "frame": pd.DataFrame,
    "anndata": anndata.AnnData,
    "zarr": lambda X: zarr.array(X, chunks=(50, 30)),
    "dask rows": lambda X: da.from_array(X, (25, -1)),
    "dask columns": lambda X: da.from_array(X, (-1, 30)),
}


@pytest.mark.filterwarnings("ignore:No cluster")
@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
@pytest.mark.parametrize("width", [40, 700])
def test_a_non_finite_entry_is_located_on_every_path(groups, store, value, word, width):
    clean = groups[0][:, :width]
    X = clean.copy()
    X[77, 33] = value
    X = STORES[store](X)
    pca, li = mcap.fit(clean, 2, q=2), mcap.fit(clean, 2, q=2, projection="li")
    for call in (
        lambda: mcap.fit(X, 3),
        lambda: mcap.fit(X, 3, projection="li"),
        lambda: pca.predict(X),
        lambda: li.predict(X),
        lambda: mcap.networks(X, pca, assignment="hard"),
    ):
        with pytest.raises(ValueError, match=rf"{word}.* at row 77, column 33"):
            call()


@pytest.mark.parametrize("wrap", [lambda X: X, list, lambda X: da.from_array(X, (25, 300))])
def test_a_masked_entry_is_located(groups, wrap):
    X = np.ma.array(groups[0])
    X[77, 333] = np.ma.masked
    with pytest.raises(ValueError, match="masked entry at row 77, column 333"):
        mcap.fit(wrap(X), 2)


@pytest.mark.parametrize(
    ("X", "error", "cause"),
    [
        (np.ones(9), ValueError, "2-D"),
        (np.ones((4, 4, 4)), ValueError, "2-D"),
        (np.ones((0, 4)), ValueError, "empty"),
        (np.eye(2), ValueError, "2 sample"),
        ([[1, 2], [3]], ValueError, "differ in length"),
        (np.eye(9) * 1j, TypeError, "complex"),
        (sparse.csr_array(sparse.eye(9)) * 1j, TypeError, "complex"),
        (np.eye(9).astype(str), TypeError, "text"),
        (np.eye(9).astype(str).astype(object), TypeError, "text"),
        (np.zeros((9, 9), "M8[s]"), TypeError, "datetime"),
        ("counts.csv", TypeError, "Read a file"),
        (None, TypeError, "NoneType"),
        (np.full((20, 50), 0.1), ValueError, "no variance"),
        (np.full((50, 20), 0.1, np.float32), ValueError, "no variance"),
        (sparse.csr_array((20, 50)), ValueError, "no variance"),
        (sparse.csr_array(np.full((50, 20), 0.1)), ValueError, "no variance"),
        (np.eye(9) * 1e200, ValueError, "Rescale"),
        (np.eye(9) * 1e-120, ValueError, "Rescale"),
        (np.tile(np.eye(2, 50), (10, 1)), ValueError, "only 2 distinct rows"),
        (np.broadcast_to(0.0, (9, 2**31)), ValueError, "at most"),
        (np.broadcast_to(0.0, (2**31 - 2000, 60)), MemoryError, "needs about"),
        (np.broadcast_to(0.0, (900, 2**31 - 2000)), MemoryError, "needs about"),
    ],
)
def test_bad_data(X, error, cause):
    with pytest.raises(error, match=cause):
        mcap.fit(X, 3)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("k", 0, ValueError),
        ("k", 100, ValueError),
        ("k", [], ValueError),
        ("k", range(1, 10**12), ValueError),
        ("k", 2.5, TypeError),
        ("k", "2", TypeError),
        ("k", True, TypeError),
        ("q", 0, ValueError),
        ("q", [2, 120], ValueError),
        ("method", "best", ValueError),
        ("projection", None, ValueError),
        ("scaling", "log", ValueError),
        ("covariance", "diagonal", ValueError),
        ("n_subsamples", 1, ValueError),
        ("n_subsamples", 10**9, ValueError),
        ("n_subsamples", 10**30, ValueError),
        ("subsample_fraction", 1, ValueError),
        ("subsample_fraction", np.nan, ValueError),
        ("seed", -1, ValueError),
        ("seed", 2**64, ValueError),
        ("n_threads", -1, ValueError),
        ("n_threads", 10**6, ValueError),
        ("n_starts", 10**6, ValueError),
        ("tol", np.nan, ValueError),
        ("max_iter", 0, ValueError),
        ("n_projections", 2, ValueError),
        ("progress", "yes", TypeError),
        ("layer", "counts", TypeError),
    ],
)
def test_bad_options(groups, name, value, error):
    with pytest.raises(error, match=rf"\b{name}\b"):
        mcap.fit(groups[0], **{name: value})


@pytest.mark.parametrize(
    ("form", "damage"),
    [
        ("csr", lambda X: X.indices.put(3, 10**6)),
        ("csc", lambda X: X.indices.put(3, -1)),
        ("csr", lambda X: X.indptr.put(2, 10**6)),
        ("csc", lambda X: X.indptr.put(-1, 10**6)),
        ("csr", lambda X: X.indptr.put(0, -5)),
        ("csr", lambda X: setattr(X, "indptr", X.indptr[:-1])),
        ("csr", lambda X: setattr(X, "data", X.data[:-1])),
        ("coo", lambda X: X.row.put(3, 10**6)),
        ("coo", lambda X: X.col.put(3, 10**6)),
    ],
)
def test_a_malformed_sparse_matrix(counts, form, damage):
    X = sparse.csr_array(counts).asformat(form)
    damage(X)
    with pytest.raises(ValueError, match="malformed"):
        mcap.fit(X, 2)
    if form == "coo":
        return
    adata = anndata.AnnData(sparse.csr_matrix(counts).asformat(form))
    damage(adata.X)
    with pytest.raises(ValueError, match="malformed"):
        mcap.fit(adata, 2, mask_var=[0, 1, 2])


def test_a_wrong_feature_count_in_predict(groups, fitted):
    with pytest.raises(ValueError, match=r"699 features.*fitted on 700"):
        fitted.predict(groups[0][:, 1:])


def test_every_error_about_input_has_a_diagnostic(groups, fitted):
    X = groups[0]
    model, tree = mcap.MCAP(3).fit(X), mcap.tree(X)
    for call in (
        lambda: mcap.annotate(X),
        lambda: mcap.fit(X, progress="yes"),
        lambda: mcap.tree(X, unknown=1),
        lambda: mcap.markers(X, fitted, progress=1.5),
        lambda: mcap.significance(X, groups[1], progress=1.5),
        lambda: mcap.load(3.5),
        lambda: tree.labels(-2),
        lambda: model.transform(X[:, :9]),
        lambda: mcap.MCAP().fit(X[:, 0]),
    ):
        with pytest.raises((TypeError, ValueError)) as caught:
            call()
        assert caught.value.diagnostic.message == str(caught.value)
