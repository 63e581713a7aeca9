"""An error names the real cause, and its advice works on the object that was passed."""

import io
import re

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mcap


@pytest.fixture(scope="module")
def frame():
    return pd.DataFrame(mcap.datasets.isotropic(40, 30, d=2)[0]).add_prefix("g")


def follow(call, X, pattern):
    """Call again, on the expression that the error suggests."""
    with pytest.raises((TypeError, ValueError)) as caught:
        call(X)
    return call(eval(re.search(pattern, str(caught.value))[1], {"X": X, "np": np, "pd": pd}))


@pytest.mark.parametrize("wrap", [lambda s: s, list, np.asarray, xr.DataArray, pl.Series])
def test_one_row(frame, wrap):
    result = mcap.fit(frame, 2)
    scores = follow(result.transform, wrap(frame.iloc[3]), r"Use (.*) for one sample")
    assert_allclose(scores, result.embedding[[3]], atol=1e-9)


@pytest.mark.parametrize("separator", "\t;| ")
@pytest.mark.parametrize("index_col", [0, None])
@pytest.mark.parametrize("transpose", [False, True])
def test_another_separator(frame, separator, index_col, transpose):
    misread = pd.read_csv(io.StringIO(frame.to_csv(sep=separator)), index_col=index_col)
    with pytest.raises((TypeError, ValueError), match=re.escape(f"sep={separator!r}")):
        mcap.fit(misread.T if transpose else misread, 2)


def test_semicolons_and_decimal_commas_are_not_one_feature(frame):
    misread = pd.read_csv(io.StringIO(frame.to_csv(sep=";", decimal=",")))
    with pytest.raises(TypeError, match="sep=';'"):
        mcap.fit(misread, 2)


def test_a_title_above_the_header(frame):
    misread = pd.read_csv(io.StringIO("My data" + "," * 30 + "\n" + frame.to_csv()), index_col=0)
    with pytest.raises(TypeError, match="skiprows"):
        mcap.fit(misread, 2)


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("damage", [lambda t: t.replace("\n", ",\n"), lambda t: t + "," * 30])
@pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
def test_empty_rows_and_columns(frame, damage, transpose):
    misread = pd.read_csv(io.StringIO(damage(frame.to_csv(lineterminator="\n"))), index_col=0)
    result = follow(mcap.fit, misread.T if transpose else misread, r"empty.*Drop it with (.*)\.$")
    assert len(result.labels) * result.n_features == frame.size


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(
    ("cell", "advice"),
    [("#DIV/0!", "na_values"), ("\N{MINUS SIGN}3.5", "plain '-'"), ("(3.5)", "plain '-'")],
)
def test_one_odd_cell_is_not_taken_for_a_column_of_names(frame, cell, advice, transpose):
    spoilt = frame.astype(object)
    spoilt.iloc[17, 4] = cell
    misread = pd.read_csv(io.StringIO(spoilt.to_csv()), index_col=0)
    with pytest.raises(TypeError, match=f"'g4'.*{re.escape(repr(cell))}.*{advice}"):
        mcap.fit(misread.T if transpose else misread, 2)


def test_a_sparse_frame_that_leaves_out_nan(frame):
    gaps = frame.where(frame > 0).astype(pd.SparseDtype(float, np.nan))
    result = follow(mcap.fit, gaps, r"zeros, pass (.*);")
    assert_array_equal(result.labels, mcap.fit(frame.clip(lower=0)).labels)


@pytest.mark.parametrize("orient", ["dict", "list", "series"])
def test_a_dict(frame, orient):
    assert follow(mcap.fit, frame.to_dict(orient), r"Pass (.*), with").n_features == 30


def test_rank_normalize_takes_a_sparse_frame(frame):
    stored = frame.astype(pd.SparseDtype(float, 0))
    assert_allclose(mcap.rank_normalize(stored), mcap.rank_normalize(frame))


def test_masks_that_are_not_quite_boolean(frame):
    adata = anndata.AnnData(frame.to_numpy())
    adata.var["gap"] = pd.array([True] * 20 + [False] * 9 + [None], dtype="boolean")
    adata.var["ones"] = np.arange(30) % 2
    for mask, advice in (("gap", "fillna"), ("ones", "== 1"), (np.arange(30) % 2, "dtype bool")):
        with pytest.raises(ValueError, match=advice):
            mcap.fit(adata, mask_var=mask)
    assert mcap.fit(adata, mask_var=adata.var["gap"].fillna(False)).n_features == 20


def test_predict_is_not_told_of_an_option_that_it_lacks(frame):
    result = mcap.fit(
        anndata.AnnData(frame.to_numpy(), layers={"log": frame.to_numpy()}), layer="log"
    )
    with pytest.raises(ValueError, match=r"The fit read adata.layers\['log'\]"):
        result.predict(anndata.AnnData(frame.to_numpy()))


def test_errors_about_a_covariance_call_it_s():
    with pytest.raises(TypeError, match="S holds text"):
        mcap.graphical_lasso(np.eye(3).astype(str), 0.1)
