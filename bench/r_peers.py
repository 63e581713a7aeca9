"""Peers that are written in R. Each is skipped where R or its package is absent."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from harness import Array


@cache
def installed(package: str) -> bool:
    check = ["Rscript", "-e", f"library({package})"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def run(package: str, matrix: Array, code: str) -> Array:
    """The numbers that `code` leaves in `out`, given the matrix as `x`."""
    with tempfile.TemporaryDirectory() as folder:
        matrix.T.astype(float).tofile(Path(folder, "in"))
        script = f"""
            library({package})
            x <- matrix(readBin("in", "double", {matrix.size}), {len(matrix)})
            {code}
            writeBin(as.double(out), "out")
        """
        Path(folder, "run.R").write_text(script)
        subprocess.run(["Rscript", "run.R"], cwd=folder, check=True, capture_output=True)
        return np.fromfile(Path(folder, "out"))


def mclust(scores: Array, k: int | str) -> Array:
    """It chooses among its covariance models, and a range of k such as "1:9", by BIC."""
    return run("mclust", scores, f"set.seed(0); out <- Mclust(x, {k})$classification").astype(int)


def huge(matrix: Array, method: str, penalties: Array, keep: str) -> tuple[float, Array]:
    """Seconds for the path, at huge's best setting, and the R expression `keep` of its fit."""
    code = f"""
        seconds <- system.time(fit <- huge(x, c({",".join(map(str, penalties))}),
          method = "{method}", sym = "and", verbose = FALSE))[["elapsed"]]
        out <- c(seconds, {keep})
    """
    out = run("huge", matrix, code)
    return out[0], out[1:]
