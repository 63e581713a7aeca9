"""Installs what `make wheel` left in dist/, as a user would, and runs it outside the checkout."""

import os
import shutil
import subprocess
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# The wheel and scikit-learn each bring an OpenMP runtime of their own.
BESIDE_SKLEARN = """
import {first}
import mcap
from sklearn.cluster import KMeans

X, groups = mcap.datasets.isotropic(400, 1000, d=1)
for _ in range(3):
    for labels in (KMeans(2, n_init=3).fit_predict(X), mcap.fit(X, 2, n_threads=2).labels):
        assert mcap.adjusted_rand_index(groups, labels) == 1
runtimes = {{line.split()[-1] for line in open("/proc/self/maps") if "libgomp" in line}}
assert len(runtimes) == 2 and all("site-packages" in path for path in runtimes), runtimes
"""


def check(pattern: str, compiler: bool) -> None:
    (package,) = (ROOT / "dist").glob(pattern)
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        own = Path(folder, "bin")
        path = os.pathsep.join([str(own), *[os.environ["PATH"]] * compiler])

        def python(*arguments: str | Path) -> None:
            environment = os.environ | {"PATH": path, "OMP_NUM_THREADS": "2"}
            subprocess.run([own / "python", *arguments], cwd=folder, env=environment, check=True)

        python("-m", "pip", "install", "--quiet", "--disable-pip-version-check", package)
        python(shutil.copy(ROOT / "examples" / "demo.py", folder))
        if not compiler:
            python("-m", "pip", "install", "--quiet", "--disable-pip-version-check", "scikit-learn")
            for first in ("mcap", "sklearn.cluster"):
                python("-c", BESIDE_SKLEARN.format(first=first))
    print(f"{package.name} works.\n", flush=True)


if __name__ == "__main__":
    check("*manylinux*.whl", compiler=False)
    check("*.tar.gz", compiler=True)
