"""Runs the hosts that `make test-hosts` built, and opens their models here."""

import os
import resource
import subprocess
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

import mcap

ROOT = Path(__file__).resolve().parent.parent
ROWS, COLUMNS, CAP = 400, 300_000, 240 << 20  # The matrix is about twice the cap.


def capped() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))


def hdf5(folder: Path) -> None:
    rng, groups = np.random.default_rng(0), np.arange(ROWS) % 3
    with h5py.File(folder / "x.h5", "w") as file:
        X = file.create_dataset("x", (ROWS, COLUMNS), "f4", chunks=(ROWS, 1000))
        for first in range(0, COLUMNS, 10_000):
            means = 0.1 * rng.normal(size=(3, 10_000))
            X[:, first : first + 10_000] = rng.standard_normal((ROWS, 10_000), "f4") + means[groups]
    command = [ROOT / "build" / "hdf5" / "cluster_hdf5", folder / "x.h5", "x", folder / "x.npz"]
    # Each thread's stack counts against the cap.
    environment = os.environ | {"OMP_NUM_THREADS": "2"}
    subprocess.run(command, check=True, preexec_fn=capped, env=environment)
    result = mcap.load(folder / "x.npz")
    assert mcap.adjusted_rand_index(groups, result.labels) == 1
    with h5py.File(folder / "x.h5") as file:
        np.testing.assert_allclose(
            result.predict_proba(file["x"]), result.responsibilities, atol=1e-4
        )


def r(folder: Path) -> None:
    script, prefix = ROOT / "examples" / "r" / "mcap.R", ROOT / "build" / "prefix"
    subprocess.run(["Rscript", script, prefix, folder], check=True)
    ours = mcap.load(folder / "model.npz").predict_proba(pd.read_csv(folder / "new.csv"))
    np.testing.assert_allclose(ours, pd.read_csv(folder / "answers.csv"), rtol=1e-9)


def plain(folder: Path) -> None:
    subprocess.run(
        [ROOT / "build" / "release" / "tests" / "cpp" / "write_files", folder], check=True
    )
    X, tree = np.loadtxt(folder / "x.txt").reshape(60, 40), mcap.load(folder / "tree.npz")
    assert mcap.adjusted_rand_index(np.arange(60) % 3, tree.labels()) == 1
    np.testing.assert_array_equal(tree.predict(X), tree.labels())
    result, assays = mcap.load(folder / "assays.npz"), {"protein": X[:, 30:], "rna": X[:, :30]}
    again = result.transform(assays, covariates={"dose": np.arange(60) % 7})
    np.testing.assert_allclose(again, result.embedding, atol=1e-9)


if __name__ == "__main__":
    for host in (hdf5, r, plain):
        with tempfile.TemporaryDirectory() as scratch:
            host(Path(scratch))
        print(f"Python gives the {host.__name__} host's answers from its model.", flush=True)
