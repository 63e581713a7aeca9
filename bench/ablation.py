"""The default method with one ingredient changed at a time.

Usage: ablation.py SUITE.py [N_SEEDS]
SUITE.py defines cases(), which yields (family, name, build); build() returns X and its labels.
"""

import runpy
import sys
from collections import defaultdict
from typing import Any

import numpy as np

import mcap
from harness import Array, header, row
from mcap import _core


def scalings(*names: str) -> dict[str, Any]:
    return {"scalings": [_core.Scaling.__members__[name] for name in names]}


def covariances(*names: str) -> dict[str, Any]:
    return {"covariances": [_core.Covariance.__members__[name] for name in names]}


VARIANTS: dict[str, dict[str, Any]] = {
    "The default": {},
    "No scaling": scalings("none"),
    "No `variable` scaling": scalings("none", "standard"),
    "Own covariances only": covariances("own"),
    "No own covariances": covariances("shared", "round"),
    "No `round` covariance": covariances("shared", "own"),
    "Merit in place of the vote": {"vote": False},
    "Gaussian components": {"dof": 0},
    "No scaling, own covariances": scalings("none") | covariances("own"),
}


def labels(X: Array, k: int, seed: int, changes: dict[str, Any]) -> Array:
    options, recipe = _core.FitOptions(), _core.Recipe(_core.Method.robust)
    options.k, options.seed = [k], seed
    for name, value in changes.items():
        setattr(recipe.em if hasattr(recipe.em, name) else recipe, name, value)
    return np.asarray(_core.fit(X, options, None, None, recipe)["labels"])


def main(suite: str, n_seeds: str = "1") -> None:
    sys.dont_write_bytecode = True
    scores: dict[str, dict[str, list[float]]] = {name: defaultdict(list) for name in VARIANTS}
    for family, _, build in runpy.run_path(suite)["cases"]():
        X, y = build()
        for name, changes in VARIANTS.items():
            fits = (labels(X, int(y.max()) + 1, seed, changes) for seed in range(int(n_seeds)))
            scores[name][family] += [mcap.adjusted_rand_index(y, fit) for fit in fits]
    header(f"Mean adjusted Rand index over {n_seeds} seed(s)", ["", *scores["The default"]])
    for name, families in scores.items():
        row(name, *(f"{np.mean(values):.3f}" for values in families.values()))


if __name__ == "__main__":
    main(*sys.argv[1:])
