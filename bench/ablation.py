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

CYCLE = _core.Recipe(_core.Method.robust).starts
VARIANTS: dict[str, dict[str, Any]] = {
    "the default": {},
    "Gaussian components": {"dof": 0},
    "no pooling": {"pooling": 0},
    "no leaving out": {"leave_out": False},
    **{
        f"no {name} starts": {"starts": [start for start in CYCLE if start.name != name]}
        for name in _core.Start.__members__
    },
    "no shared starts": {"share_starts": False},
    "q by stability alone": {"gain_cap": 0},
    "gain capped ten times higher": {"gain_cap": 15},
}


def accuracy(scores: Array, y: Array, seed: int, changes: dict[str, Any]) -> float:
    options, recipe = _core.FitOptions(), _core.Recipe(_core.Method.robust)
    options.k, options.seed = [int(y.max()) + 1], seed
    for name, value in changes.items():
        setattr(recipe.em if hasattr(recipe.em, name) else recipe, name, value)
    return mcap.adjusted_rand_index(y, _core.fit(scores, options, None, None, recipe)["labels"])


def main(suite: str, n_seeds: str = "5") -> None:
    sys.dont_write_bytecode = True
    families = defaultdict(list)
    for family, _, build in runpy.run_path(suite)["cases"]():
        X, y = build()
        # The leading scores are their own principal components, so they can stand in for X.
        families[family].append((_core.embed(X, _core.Projection.pca, min(50, len(X) - 1)), y))
    header(f"Mean adjusted Rand index ± its deviation over {n_seeds} seeds", ["", *families])
    for name, changes in VARIANTS.items():
        cells = []
        for cases in families.values():
            means = [
                np.mean([accuracy(scores, y, seed, changes) for scores, y in cases])
                for seed in range(int(n_seeds))
            ]
            cells.append(f"{np.mean(means):.3f} ± {np.std(means, ddof=1):.3f}")
        row(name, *cells)


if __name__ == "__main__":
    main(*sys.argv[1:])
