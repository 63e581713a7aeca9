"""What crosses to and from cpp/bindings. tests/test_boundary.py holds this file to the module."""

from collections.abc import Callable
from enum import Enum
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Report: TypeAlias = Callable[[str, int, int], object] | None
# Values, indices, starts, rows, columns, and whether it is stored by row.
Sparse: TypeAlias = tuple[_Array, _Array, _Array, int, int, bool]
Compressed: TypeAlias = tuple[_Array, _Array, _Array, int]  # Starts, indices, values, width.
Matrix: TypeAlias = _Array | Sparse | Blocks
# The ones that Python names. The core's others pass through it unread.
Operands: TypeAlias = dict[Literal["rows", "columns", "samples", "centre", "precise"], Any]

APART: float
PARTS: dict[str, str]  # The names of `Model._parts`, each with a letter for each of its axes.

Method = Enum("Method", "robust paper")
Projection = Enum("Projection", "pca gaussian achlioptas li")
Scaling = Enum("Scaling", "auto none standard variable")
Covariance = Enum("Covariance", "auto own shared round")
Assignment = Enum("Assignment", "soft hard")
Estimator = Enum("Estimator", "glasso neighborhood none")
Rule = Enum("Rule", "and or")

class Blocks(Protocol):
    shape: tuple[int, ...]
    single_precision: bool
    def spans(self, samples: bool, /) -> bool: ...
    def has_gram(self, samples: bool, /) -> bool: ...
    def add(
        self, out: _Array, name: str, by_row: Operands, by_column: Operands, whole: Operands, /
    ) -> None: ...

class FitOptions:
    k: list[int]
    auto_k: bool
    q: list[int]
    method: Method
    projection: Projection
    n_subsamples: int
    subsample_fraction: float
    seed: int
    n_starts: int | None
    max_iter: int
    tol: float
    n_projections: int
    max_q: int
    max_search_rows: int
    scaling: Scaling
    covariance: Covariance
    allow_missing: bool
    batch: list[int]

class Model(TypedDict):
    """What `predict` needs of a fit."""

    weights: _Array
    means: _Array
    covariances: _Array
    projection: str
    _dof: float
    _table: _Array
    _sparse: Compressed | None
    _parts: dict[str, _Array]

class ResultFields(Model):
    labels: _Array
    responsibilities: _Array
    embedding: _Array
    log_likelihood: float
    converged: bool
    n_iter: int
    sample_stability: _Array
    method: str
    seed: int
    scaling: str
    covariance: str
    separation: _Array
    _levels: dict[int, _Array]
    _subsample_labels: _Array
    _novelty: _Array
    _outliers: _Array

class Fit(TypedDict):
    fields: ResultFields
    selection: list[tuple[int, int, float, float]]
    evidence: list[tuple[int, int, str, str, int, float, float, float, float]]
    warnings: list[str]

class PredictOptions:
    allow_missing: bool
    batch: list[int]
    features: list[int]
    novelty: bool

class Prediction(TypedDict):
    scores: _Array
    labels: _Array
    responsibilities: _Array
    novelty: _Array
    log_likelihood: float
    warnings: list[str]

class SolverOptions:
    tol: float
    max_iter: int

class NetworkOptions:
    assignment: Assignment
    estimator: Estimator
    rule: Rule
    penalty: float | None
    features: list[int]
    n_folds: int
    seed: int
    solver: SolverOptions
    keep_correlation: bool
    allow_missing: bool
    batch: list[int]

class Precision(TypedDict):
    values: _Array
    indices: _Array
    starts: _Array
    converged: bool

class NetworkFields(TypedDict):
    size: float
    mean: _Array
    variance: _Array
    separation: _Array
    penalty: float | None
    cv_penalties: _Array
    cv_errors: _Array
    _kurtosis: _Array
    _observed: _Array | None
    _scores: _Array | None

class Cluster(TypedDict):
    fields: NetworkFields
    precision: Precision
    correlation: _Array | None
    warnings: list[str]

def fit(
    data: Matrix,
    options: FitOptions,
    n_threads: int | None,
    progress: _Report,
    recipe: Any = None,
    profile: Any = None,
) -> Fit: ...
def predict(
    data: Matrix, model: Model, n_batches: int, options: PredictOptions, n_threads: int | None, /
) -> Prediction: ...
def networks(
    data: Matrix,
    weights: _Array,
    names: list[str],
    options: NetworkOptions,
    n_threads: int | None,
    progress: _Report,
    /,
) -> list[Cluster]: ...
def standards(
    data: Matrix, weights: _Array, options: NetworkOptions, n_threads: int | None, /
) -> _Array: ...
def graphical_lasso(
    s: _Array, penalties: list[float], tol: float, max_iter: int, n_threads: int | None, /
) -> list[Precision]: ...
def on_block(
    data: _Array | Sparse, name: str, operands: Operands, n_threads: int | None, /
) -> _Array: ...
def score_ranks(data: _Array, scores: list[float], /) -> _Array: ...
def adjusted_rand_index(a: _Array, b: _Array, /) -> float: ...

# For tests and benchmarks.
Contest: Any
EmRules: Any
Profile: Any
Recipe: Any
Start: Any
em32: Any
em64: Any

def embed(data: Matrix, kind: Projection, dims: int, /) -> _Array: ...
def simd_level() -> str: ...
def default_threads() -> int: ...
def read_quota(root: str, /) -> tuple[float, float]: ...
