"""The default method with one ingredient changed at a time."""

from typing import Any

import numpy as np

import mcap
from accuracy import SEEDS, Case
from harness import Array, each, header, row
from inputs import Inputs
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
        owner = next(x for x in (recipe.em, recipe.contest, recipe) if hasattr(x, name))
        setattr(owner, name, value)
    return np.asarray(_core.fit(X, options, None, None, recipe)["fields"]["labels"])


def _scores(case: Case) -> list[float]:
    X, y = case[2]()
    fits = (labels(X, int(y.max()) + 1, SEEDS[0], changes) for changes in VARIANTS.values())
    return [mcap.adjusted_rand_index(y, fit) for fit in fits]


def run(inputs: Inputs) -> None:
    cases = inputs.problems()
    families = np.array([case[0] for case in cases])
    header("Mean adjusted Rand index, with one seed", ["", *dict.fromkeys(families)])
    for name, scores in zip(VARIANTS, np.transpose(each(_scores, cases)), strict=True):
        row(name, *(f"{scores[families == own].mean():.3f}" for own in dict.fromkeys(families)))
