"""The default method with one ingredient changed at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import mcap
from accuracy import Case
from harness import Array, each, header, row, sized
from inputs import Inputs
from mcap import _core


def scalings(*names: str) -> dict[str, Any]:
    return {"scalings": [_core.Scaling.__members__[name] for name in names]}


def covariances(*names: str) -> dict[str, Any]:
    return {"covariances": [_core.Covariance.__members__[name] for name in names]}


MODELS: dict[str, dict[str, Any]] = {
    "The default": {},
    "No scaling": scalings("none"),
    "No `variable` scaling": scalings("none", "standard"),
    "Own covariances only": covariances("own"),
    "No own covariances": covariances("shared", "round"),
    "No `round` covariance": covariances("shared", "own"),
    "No scaling, own covariances": scalings("none") | covariances("own"),
}

# A value on either side of each in cpp/src/selection/settings.hpp.
CONSTANTS: dict[str, tuple[float, float]] = {
    "dof": (3, 10),
    "pooling": (0.15, 0.6),
    "shared_roundness": (0.03, 0.3),
    "round_roundness": (0.5, 0.9),
    "first_subsamples": (3, 8),
    "k_means_starts": (0, 4),
    "random_starts": (2, 8),
    "further_starts": (0, 8),
    "start_budget": (3000, 20000),
    "trial_iterations": (5, 20),
    "tolerance": (0.001, 0.02),
    "tree_rows": (250, 1000),
    "patience": (1, 4),
    "gain_cap": (1, 2.5),
    "stability_power": (1, 4),
    "merit_power": (0, 0.1),
    "convincing_merit": (0.4, 0.8),
    "challenge_margin": (1.2, 2),
    "chance_evidence": (0.6, 0.8),
    "bandwidth": (0.1, 0.18),
    "sure_errors": (2, 4),
    "nearer_half": (0.4, 0.8),
    "full_support": (1, 2.5),
    "least_gap": (0.05, 0.2),
    "split_separation": (0.4, 0.8),
    "same_level": (0.6, 0.9),
}


def labels(X: Array, k: int | None, changes: dict[str, Any]) -> Array:
    options, settings = _core.FitOptions(), _core.Settings()
    options.k, options.auto_k = [k or 1], k is None
    for name, value in changes.items():
        setattr(settings, name, value)
    return np.asarray(_core.fit(X, options, None, None, settings)["members"]["labels"])


def _scores(variants: list[dict[str, Any]], case: Case) -> list[list[float]]:
    X, y = case[2]()
    ks = (int(y.max()) + 1, None)
    return [[mcap.adjusted_rand_index(y, labels(X, k, own)) for k in ks] for own in variants]


def _splits(variants: list[dict[str, Any]], build: Callable[[], Array]) -> list[bool]:
    X = build()
    return [bool(labels(X, None, own).any()) for own in variants]


def _figures(inputs: Inputs, variants: list[dict[str, Any]]) -> tuple[list[str], Array]:
    """The columns' names, and a row for each variant."""
    cases, nulls = inputs.problems(), [build for _, build in inputs.nulls()][: sized(None, 1)]
    real = np.array([case[0] == "real" for case in cases])
    scores = np.array(each(partial(_scores, variants), cases))
    kinds = {name: own for name, own in (("real", real), ("made", ~real)) if own.any()}
    names = [f"{kind}, k {how}" for kind in kinds for how in ("given", "chosen")]
    split = np.mean(each(partial(_splits, variants), nulls), 0)
    means = [scores[own].mean(0) for own in kinds.values()]
    return [*names, "nulls split"], np.column_stack([*means, split])


def models(inputs: Inputs) -> None:
    names, figures = _figures(inputs, list(MODELS.values()))
    header("Mean adjusted Rand index", ["", *names])
    for name, own in zip(MODELS, figures, strict=True):
        row(name, *(f"{value:.3f}" for value in own))


def constants(inputs: Inputs) -> None:
    variants = [{name: value} for name, values in CONSTANTS.items() for value in values]
    names, figures = _figures(inputs, [{}, *variants])
    changes = 1000 * (figures[1:] - figures[0]).reshape(len(CONSTANTS), 2, -1)
    header("Changes from the default, in thousandths", ["constant", "default", "tried", *names])
    for (name, values), own in zip(CONSTANTS.items(), changes, strict=True):
        cells = (" / ".join(f"{round(x):+}" for x in pair).replace("+0", "0") for pair in own.T)
        default = f"{getattr(_core.Settings(), name):g}"
        row(f"`{name}`", default, " / ".join(map(str, values)), *cells)
