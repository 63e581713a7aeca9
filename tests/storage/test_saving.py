import os
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mcap
from helpers import FIXTURES, assert_identical, fixture_frame, nested, run_python

OTHER_DATA = ("v2_prepared", "v3_levels", "v4_tree")


@pytest.mark.parametrize(
    "name", sorted(path.name for path in FIXTURES.iterdir() if path.stem not in OTHER_DATA)
)
def test_released_files_still_open(name):
    path, frame = FIXTURES / name, fixture_frame()
    if path.suffix == ".pickle" and np.lib.NumpyVersion(np.__version__) < "1.26.1":
        pytest.skip("this NumPy cannot read NumPy 2's pickles")
    result = mcap.load(path) if path.suffix == ".npz" else pickle.loads(path.read_bytes())
    assert mcap.adjusted_rand_index(result.labels, np.arange(24) % 2) == 1
    assert_allclose(result.transform(frame.iloc[:, ::-1]), result.embedding, atol=1e-9)
    assert_allclose(result.predict_proba(frame), result.responsibilities, atol=1e-9)
    assert result.to_frame().index.equals(frame.index)
    assert "<- chosen" in result.summary()


def test_a_version_1_file_predicts_from_its_mixture_alone():
    result = mcap.load(FIXTURES / "v1_pca.npz")
    new = fixture_frame() * 0.5 + 0.5 * fixture_frame().to_numpy()[::-1]
    scores = result.transform(new)
    parts = zip(result.means, result.covariances / 2, strict=True)
    densities = np.transpose([stats.multivariate_t(*part, df=4).pdf(scores) for part in parts])
    expected = result.weights * densities
    for same in (result, pickle.loads(pickle.dumps(result))):
        assert_allclose(same.predict_proba(new), expected / expected.sum(1)[:, None], atol=1e-9)


def test_a_version_2_file_keeps_the_choice():
    result = mcap.load(FIXTURES / "v2_scaled.npz")
    assert (result.scaling, result.covariance) == ("standard", "round")
    assert result.evidence["q"][np.nanargmax(result.evidence["score"])] == result.q


def test_a_version_2_file_keeps_what_new_rows_need():
    result = mcap.load(FIXTURES / "v2_pca.npz")
    assert_array_equal(result.predict(fixture_frame() + np.eye(24, 30)), result.labels)
    with pytest.warns(mcap.MCAPWarning, match="another scale"):
        result.predict(fixture_frame() * 10)


@pytest.mark.parametrize("name", ["v1_pca.npz", "v2_pca.npz"])
def test_an_older_file_has_one_level_and_no_separation(name, tmp_path):
    mcap.load(FIXTURES / name).save(tmp_path / "again")
    for result in (mcap.load(FIXTURES / name), mcap.load(tmp_path / "again")):
        assert list(result.levels) == [2]
        assert_array_equal(result.levels[2], result.labels)
        assert_array_equal(result.separation, np.full((2, 2), np.nan))


def test_a_version_3_file_keeps_levels_and_separation():
    result, rows = mcap.load(FIXTURES / "v3_levels.npz"), np.arange(48)
    assert mcap.adjusted_rand_index(result.levels[2], rows % 2) == 1
    assert mcap.adjusted_rand_index(result.levels[4], rows % 4) == 1
    assert (result.separation + np.eye(result.k)).min() > 0.9


def test_levels_survive_a_round_trip_and_are_checked(tmp_path):
    result = mcap.fit(nested()[0], "auto")
    result.save(tmp_path / "x.npz")
    for back in (mcap.load(tmp_path / "x.npz"), pickle.loads(pickle.dumps(result))):
        assert_identical(back, result)
        assert back.summary() == result.summary()
    arrays = dict(np.load(tmp_path / "x.npz"))
    for name, value in (("level_labels", 99), ("level_ks", result.k)):
        np.savez(tmp_path / "y.npz", **arrays | {name: np.full_like(arrays[name], value)})
        with pytest.raises(ValueError, match=r"damaged.*level"):
            mcap.load(tmp_path / "y.npz")


def prepared_frame():
    frame, batch = fixture_frame(), np.arange(24) // 2 % 2
    i, j = np.ogrid[:24, :30]
    return (frame + 50.0 * batch[:, None] * np.sin(j)).mask(
        ((i + j * j) % 7 == 0) | (j == 3)
    ), batch


def test_a_version_2_file_keeps_gaps_batches_and_novelty():
    result, (frame, batch) = mcap.load(FIXTURES / "v2_prepared.npz"), prepared_frame()
    options = {"allow_missing": True, "batch": batch}
    assert mcap.adjusted_rand_index(result.labels, np.arange(24) % 2) == 1
    assert_allclose(result.transform(frame, **options), result.embedding, atol=1e-6)
    assert_allclose(result.novelty(frame, **options), result.to_frame()["novelty"])
    assert result.novelty(frame + 30 * np.eye(24, 30, 4), **options).min() > 1


@pytest.mark.filterwarnings("ignore:No cluster")
@pytest.mark.parametrize("projection", ["pca", "gaussian", "li"])
@pytest.mark.parametrize(
    "wrap", [np.asarray, pd.DataFrame, lambda X: pd.DataFrame(X).add_prefix("$")]
)
def test_a_round_trip_keeps_everything(groups, projection, wrap, tmp_path):
    X = wrap(groups[0])
    result = mcap.fit(X, 3, projection=projection, seed=2**64 - 1)
    result.save(tmp_path / "result")
    assert os.listdir(tmp_path) == ["result"]
    for back in (mcap.load(tmp_path / "result"), pickle.loads(pickle.dumps(result))):
        assert_identical(back, result)
        assert_array_equal(back.predict_proba(X), result.predict_proba(X))
        assert (back.summary(), back.seed) == (result.summary(), result.seed)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX")
def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "result.npz").write_bytes(b"old")
    printed = run_python(f"""
        import resource, mcap
        result = mcap.fit(mcap.datasets.isotropic(40, 50, d=2)[0], 2)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))  # As a full disk would.
        try:
            result.save({str(tmp_path / "result.npz")!r})
        except OSError as error:
            print(error)
    """)
    assert "File too large" in printed and "result.npz" in printed
    assert (os.listdir(tmp_path), (tmp_path / "result.npz").read_bytes()) == (
        ["result.npz"],
        b"old",
    )


def test_numpy_and_zipfile_read_what_is_saved(fitted, tmp_path):
    fitted.save(tmp_path / "x")
    with zipfile.ZipFile(tmp_path / "x") as archive:
        assert archive.testzip() is None
    with np.load(tmp_path / "x") as saved:
        assert_array_equal(saved["covariances"], fitted.covariances)
        assert saved["evidence"].tobytes() == fitted.evidence.tobytes()


def test_an_array_in_fortran_order_is_read_and_a_compressed_file_explained(fitted, tmp_path):
    fitted.save(tmp_path / "x.npz")
    arrays = dict(np.load(tmp_path / "x.npz"))
    turned = {name: np.asfortranarray(arrays[name]) for name in ("covariances", "embedding")}
    np.savez(tmp_path / "y.npz", **arrays | turned)
    assert_identical(mcap.load(tmp_path / "y.npz"), fitted)
    np.savez_compressed(tmp_path / "y.npz", **arrays)
    with pytest.raises(ValueError, match="compressed") as caught:
        mcap.load(tmp_path / "y.npz")
    assert caught.value.diagnostic.code == "foreign_file"
    with pytest.raises(FileNotFoundError, match="absent"):
        mcap.load(tmp_path / "absent")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs POSIX")
def test_save_replaces_only_what_an_ordinary_write_could():
    printed = run_python("""
        import io, os, stat, tempfile, threading, zipfile, mcap, numpy as np
        result = mcap.fit(mcap.datasets.isotropic(40, 50, d=2)[0], 2)
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            result.save("first")
            np.load("first")["format"]  # Finishes the imports while they can be read.
            os.chmod(folder, 0o777)
            root = os.geteuid() == 0  # Who may write anything.
            os.seteuid(65534 if root else os.geteuid())
            with open("kept", "w") as file:
                file.write("precious")
            os.chmod("kept", 0o444)
            os.symlink("kept", "link")
            os.mkdir("folder")
            for name in ("kept", "link", "folder", "new/"):
                try:
                    result.save(name)
                except OSError as error:
                    print(type(error).__name__)
            os.mkfifo("pipe")
            threading.Thread(target=result.save, args=["pipe"]).start()
            sent = np.load(io.BytesIO(open("pipe", "rb").read()))
            print(open("kept").read(), sent["format"], stat.S_ISFIFO(os.stat("pipe").st_mode))
            os.seteuid(0 if root else os.geteuid())
            owner = os.stat("kept").st_uid
            os.chmod("kept", 0o640)
            result.save("link")
            now = os.stat("kept")
            print(now.st_uid == owner, oct(now.st_mode), *sorted(os.listdir()))
    """)
    assert printed.splitlines() == [
        *["PermissionError"] * 2,
        *["IsADirectoryError"] * 2,
        "precious mcap.Result True",
        "True 0o100640 first folder kept link pipe",
    ]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 6}, "newer.*Upgrade"),
        ({"format": "other"}, "not an mcap result"),
        ({"format": None}, "not an mcap result"),
        ({"means": None}, "lacks means"),
        ({"feature_names": None}, "lacks feature_names"),
        ({"means": np.zeros((9, 9))}, "means has the wrong"),
        ({"weights": [np.nan, 1]}, "not finite"),
        ({"labels": np.full(24, 7)}, "out of range"),
        ({"labels": np.array([print])}, "damaged"),
    ],
)
def test_a_wrong_file_is_explained(change, cause, tmp_path):
    arrays = dict(np.load(FIXTURES / "v1_pca.npz")) | change
    np.savez(tmp_path / "x.npz", **{k: v for k, v in arrays.items() if v is not None})
    with pytest.raises(ValueError, match=rf"x\.npz.*{cause}"):
        mcap.load(tmp_path / "x.npz")


def test_damage_is_refused_or_harmless(tmp_path):
    original = (FIXTURES / "v1_achlioptas.npz").read_bytes()
    expected, rng = mcap.load(FIXTURES / "v1_achlioptas.npz"), np.random.default_rng(0)
    refused = 0
    for trial in range(100):
        data, at = bytearray(original), rng.integers(len(original))
        data[at] ^= 0xFF
        (tmp_path / "x").write_bytes(data[:at] if trial % 4 == 0 else data)
        try:
            assert_identical(mcap.load(tmp_path / "x"), expected)
        except ValueError:
            refused += 1
    assert refused > 70


def test_a_copy_that_numpy_wrote_to_a_pipe_is_loaded(fitted, tmp_path):
    fitted.save(path := tmp_path / "x.npz")
    code = f"import sys, numpy as np; np.savez(sys.stdout.buffer, **np.load({str(path)!r}))"
    piped = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert piped[6] & 8  # ZIP's flag for sizes that follow the data.
    path.write_bytes(piped)
    assert_identical(mcap.load(path), fitted)


@pytest.mark.parametrize(("n", "suspect"), [(300, True), (100, False)])
def test_a_result_that_format_3_may_have_wrong_says_so(n, suspect, tmp_path, recwarn):
    mcap.fit(mcap.datasets.isotropic(n, 400, d=1)[0], method="paper").save(
        path := tmp_path / "x.npz"
    )
    np.savez(path, **dict(np.load(path)) | {"version": 3})
    codes = [own.code for own in mcap.load(path).diagnostics]
    assert codes == [own.message.diagnostic.code for own in recwarn] == ["suspect_file"] * suspect


def test_a_results_arrays_outlive_it(groups):
    result = mcap.fit(groups[0], 3)
    labels, expected = result.labels, result.labels.copy()
    del result
    mcap.fit(groups[0][::-1], 2)
    assert_array_equal(labels, expected)
