"""Warnings and errors as data."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import mcap
from helpers import ROOT
from mcap._support.diagnostics import TERMS

pytestmark = pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
RNG, Y = np.random.default_rng(0), np.arange(90) % 3
X = RNG.normal(size=(90, 600)) + RNG.normal(size=(3, 600))[Y]
FRAME = pd.DataFrame(X).add_prefix("g").rename(index="s{}".format)


def only(result, code):
    assert result.warnings == tuple(own.message for own in result.diagnostics)
    (found,) = (own for own in result.diagnostics if own.code == code)
    return found


def test_a_row_of_totals_is_meant_by_position_and_named_in_the_message():
    frame = pd.concat([FRAME + 5, (FRAME + 5).sum().to_frame("total").T])
    result = mcap.fit(frame, 3)
    (found,) = (x for x in result.diagnostics if x.code in ("outlier_cluster", "row_of_totals"))
    assert found.rows == (90,)
    assert "'total'" in found.message


def test_a_few_features_are_meant_whatever_their_names_look_like():
    frame = pd.DataFrame(RNG.normal(size=(90, 600))).add_prefix("batches [0] Row 1 of X ")
    frame.iloc[:45, [7, 9]] += 30
    found = only(mcap.fit(frame, 2), "few_features")
    assert sorted(found.features) == [7, 9]
    assert all(repr(frame.columns[j]) in found.message for j in (7, 9))


def test_cuts_are_meant_beside_the_gravest_doubt():
    found = only(mcap.fit(RNG.normal(size=(100, 200)), 2), "no_structure")
    assert found.clusters == (0, 1)


def test_batches_are_meant_by_name_and_survive_saving(tmp_path):
    result = mcap.fit(X, "auto", batch=np.array(["z", "10", "2"])[Y])
    assert set(only(result, "none_within_batches").batches) == {"z", "10", "2"}
    assert "without batch=" in result.warnings[-1]
    result.save(tmp_path / "x")
    for back in (mcap.load(tmp_path / "x"), pickle.loads(pickle.dumps(result))):
        assert back.diagnostics == result.diagnostics


def test_an_older_file_has_warnings_with_no_known_code(tmp_path):
    arrays = dict(np.load(ROOT / "tests" / "fixtures" / "v2_pca.npz"))
    np.savez(tmp_path / "x.npz", **arrays | {"warnings": ["Something. More."]})
    assert mcap.load(tmp_path / "x.npz").diagnostics == (
        mcap.Diagnostic("unknown", "Something. More."),
    )


def test_each_warning_carries_its_diagnostic():
    result, gappy = mcap.fit(X, 3), X.copy()
    gappy[[4, 8], 20:] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result.predict(gappy, allow_missing=True)
        result.predict(FRAME)
        mcap.networks(X, ["rare"] + ["usual"] * 89, features=[0, 1, 2])
    found = {own.message.diagnostic.code: own.message.diagnostic for own in caught}
    assert {own.filename for own in caught} == {__file__}
    assert found["too_little_left"].rows == (4, 8)
    assert "by_position" in found
    assert found["small_cluster"].clusters == (0,)
    assert "'rare'" in found["small_cluster"].message


@pytest.mark.parametrize(("value", "code"), [(np.nan, "missing_value"), (np.inf, "infinite_value")])
def test_an_error_gives_the_entry(value, code):
    frame = FRAME.copy()
    frame.iloc[5, 11] = value
    with pytest.raises(ValueError, match=r"pass allow_missing=True.*'s5'.*'g11'") as caught:
        mcap.fit(frame)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert error.diagnostic == mcap.Diagnostic(code, str(error), (5,), (11,))


def test_other_errors_have_codes():
    calls = [
        ("alone_in_batch", lambda: mcap.fit(X, batch=["a"] * 89 + ["b"])),
        ("batches_needed", lambda: mcap.fit(X, batch=np.arange(90) % 2).predict(X)),
        ("too_alike", lambda: mcap.fit(np.ones((9, 9)))),
        ("invalid_input", lambda: mcap.fit(X, 0)),
        ("invalid_input", lambda: mcap.fit("a.csv")),
        ("invalid_input", lambda: mcap.fit(X, seed=0.5)),
    ]
    for code, call in calls:
        with pytest.raises((TypeError, ValueError)) as caught:
            call()
        assert (caught.value.diagnostic.code, caught.value.diagnostic.message) == (
            code,
            str(caught.value),
        )


def source(folder, pattern):
    return "".join(path.read_text() for path in (ROOT / folder).rglob(pattern))


def test_the_manual_lists_every_code():
    text = source("cpp/src", "*pp") + source("python", "*.py")
    used = set(re.findall(r'\b(?:diagnostic|reject|warn|Diagnostic)\(\s*"(\w+)"', text))
    page = (ROOT / "docs" / "diagnostics.md").read_text()
    assert used == set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE))


def test_each_language_has_its_own_words_for_the_cure():
    words = (ROOT / "cpp" / "src" / "support" / "diagnostics.hpp").read_text()
    assert set(re.findall(r'k\w+\{"(\w+)",', words)) == TERMS.keys()
    assert not re.findall(r'"[^"\n]*\b[a-z_]+=[^"\n]*"', source("cpp/src", "*pp"))
