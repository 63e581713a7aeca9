"""What a file keeps of single samples, and who may read it."""

import copy
import os
import struct
import sys

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mcap

pytestmark = pytest.mark.filterwarnings("ignore::mcap.MCAPWarning")
N = 73  # No other axis has this length.
RNG, Y = np.random.default_rng(0), np.arange(N) % 4
NAMES = [f"patient {i}" for i in range(N)]
CLINICAL = pd.DataFrame({"age": RNG.uniform(20, 90, N), "sex": RNG.choice(["f", "m"], N)}, NAMES)
MEANS = 3 * RNG.normal(size=(2, 300))[Y // 2] + 0.7 * RNG.normal(size=(4, 300))[Y]
X = pd.DataFrame(MEANS + RNG.normal(size=(N, 300)), NAMES).add_prefix("g")
NEW = X + 0.5 * RNG.normal(size=X.shape)
DESIGN = {"covariates": CLINICAL, "batch": np.array(["a", "b"])[np.arange(N) // 4 % 2]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.npz"


@pytest.mark.parametrize(
    "grow", [lambda: mcap.fit(X, 4, **DESIGN), lambda: mcap.tree(X, 2, **DESIGN)]
)
@pytest.mark.parametrize("samples", [True, False])
def test_a_file_holds_no_covariates_and_predicts_alike(grow, samples, path):
    (fitted := grow()).save(path, samples=samples)
    assert not any(age.tobytes() in path.read_bytes() for age in CLINICAL["age"].to_numpy())
    mcap.load(path).save(path)
    loaded = mcap.load(path)
    assert_array_equal(loaded.predict(NEW, **DESIGN), fitted.predict(NEW, **DESIGN))
    assert "age" in loaded.summary() and "mcap." in repr(loaded)
    with np.load(path) as members:
        assert any(N in members[name].shape for name in members) == samples
    assert ("patient".encode("utf-32-le") in path.read_bytes()) == samples


def test_a_model_drops_the_warnings_that_name_a_sample(path):
    result = mcap.fit(pd.concat([X + 9, (X + 9).sum().to_frame("patient X").T]), "auto")
    assert any("patient X" in text for text in result.warnings)
    result.save(path, samples=False)
    assert "patient".encode("utf-32-le") not in path.read_bytes()


def test_what_needs_the_samples_says_so(path):
    mcap.fit(X, 4).save(path, samples=False)
    model = mcap.load(path)
    for call in (
        model.to_frame,
        lambda: model.replicate(NEW),
        lambda: mcap.markers(X, model),
        lambda: mcap.networks(X, model),
        lambda: mcap.plot.embedding(model),
    ):
        with pytest.raises(ValueError, match="without its samples"):
            call()


def test_markers_ask_for_the_covariates_of_a_loaded_result_but_not_of_a_copy(path):
    (result := mcap.fit(X, 4, **DESIGN)).save(path)
    loaded, expected = mcap.load(path), mcap.markers(X, result)["score"]
    for call in (mcap.markers, mcap.networks, mcap.significance, mcap.plot.markers):
        with pytest.raises(ValueError, match="Pass covariates=") as caught:
            call(X, loaded)
        assert caught.value.diagnostic.code == "covariates_needed"
    assert_allclose(mcap.markers(X, loaded, covariates=CLINICAL)["score"], expected)
    assert_allclose(mcap.markers(X, copy.deepcopy(result))["score"], expected)
    assert mcap.plot.markers(X, loaded, by="variance", covariates=CLINICAL).has_data()


def test_an_anndata_has_its_covariates_at_hand(path):
    adata = anndata.AnnData(X, obs=CLINICAL)
    (result := mcap.fit(adata, 4, covariates=["age", "sex"])).save(path)
    assert_allclose(*(mcap.markers(adata, x)["score"] for x in (result, mcap.load(path))))


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_saving_over_a_file_keeps_its_access_list(fitted, path):
    name, anyone = "system.posix_acl_access", 0xFFFFFFFF
    owner, colleague, group = (1, 6, anyone), (2, 4, 4321), (4, 0, anyone)
    entries = (*owner, *colleague, *group, 16, 4, anyone, 32, 0, anyone)
    fitted.save(path)
    try:
        os.setxattr(path, name, access := struct.pack("<I" + "HHI" * 5, 2, *entries))
    except OSError:
        pytest.skip("this file system has no access lists")
    fitted.save(path)
    assert os.getxattr(path, name) == access
