from collections.abc import Callable
from typing import Any

from mcap._typing import Array

_Report = Callable[[str, int, int], object] | None

Method: Any
Projection: Any
Scaling: Any
Covariance: Any
Assignment: Any
Estimator: Any
Rule: Any

class FitOptions:
    k: list[int]
    auto_k: bool
    q: list[int]
    method: Any
    projection: Any
    n_subsamples: int
    subsample_fraction: float
    seed: int
    n_starts: int | None
    max_iter: int
    tol: float
    n_projections: int
    max_q: int
    max_search_rows: int
    scaling: Any
    covariance: Any
    allow_missing: bool
    batch: list[int]

class PredictOptions:
    allow_missing: bool
    batch: list[int]
    features: list[int]
    novelty: bool

class SolverOptions:
    tol: float
    max_iter: int

class NetworkOptions:
    assignment: Any
    estimator: Any
    rule: Any
    penalty: float | None
    features: list[int]
    n_folds: int
    seed: int
    solver: SolverOptions
    keep_correlation: bool
    allow_missing: bool
    batch: list[int]

def on_block(data: Any, name: str, operands: dict[str, Any], n_threads: int | None, /) -> Array: ...
def fit(
    data: Any,
    options: FitOptions,
    n_threads: int | None,
    progress: _Report,
    recipe: Any = None,
    profile: Any = None,
) -> dict[str, Any]: ...
def predict(
    data: Any, result: Any, options: PredictOptions, n_threads: int | None, /
) -> dict[str, Any]: ...
def networks(
    data: Any,
    weights: Array,
    names: list[str],
    options: NetworkOptions,
    n_threads: int | None,
    progress: _Report,
    /,
) -> list[dict[str, Any]]: ...
def graphical_lasso(
    s: Array, penalties: list[float], tol: float, max_iter: int, n_threads: int | None, /
) -> list[tuple[Array, Array, Array, bool]]: ...
def adjusted_rand_index(a: Array, b: Array, /) -> float: ...

# For tests and benchmarks.
EmRules: Any
Recipe: Any
Profile: Any

def em64(scores: Array, start: Array, rules: Any, iterations: int, /) -> dict[str, Any]: ...
def em32(scores: Array, start: Array, rules: Any, iterations: int, /) -> dict[str, Any]: ...
def embed(data: Any, kind: Any, dims: int, /) -> Array: ...
def simd_level() -> str: ...
def default_threads() -> int: ...
def read_quota(root: str, /) -> tuple[float, float]: ...
