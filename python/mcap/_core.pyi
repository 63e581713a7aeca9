"""What crosses to and from cpp/bindings. test_boundary.py holds this file to the module."""

from collections.abc import Callable
from enum import Enum
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Report: TypeAlias = Callable[[str, int, int], object] | None
# Values, indices, starts, rows, columns, and whether it is stored by row.
Sparse: TypeAlias = tuple[_Array, _Array, _Array, int, int, bool]
Members: TypeAlias = dict[str, _Array]  # As cpp/src/storage/fields.hpp names them.
# A code; the message's parts, each a key, a text and the positions that it lists; the rows,
# features, clusters and batches that are meant; and a tree's node.
RawDiagnostic: TypeAlias = tuple[
    str, list[tuple[str, str, list[int]]], list[int], list[int], list[int], list[int], int
]
# A list is of assays: each one's name, its matrix, and which sample each of its rows is.
Matrix: TypeAlias = _Array | Sparse | list[tuple[str, Any, _Array]] | Blocks | Reader
# The ones that Python names. The core's others pass through it unread.
Operands: TypeAlias = dict[
    Literal["rows", "columns", "samples", "centre", "precise", "origin"], Any
]

ALPHA: float
APART: float

Method = Enum("Method", "robust paper")
Projection = Enum("Projection", "pca gaussian achlioptas li")
Scaling = Enum("Scaling", "auto none standard variable")
Covariance = Enum("Covariance", "auto own shared round")
Weighting = Enum("Weighting", "auto equal agreement shared")
Normalize = Enum("Normalize", "auto log none")
Assignment = Enum("Assignment", "soft hard")
Estimator = Enum("Estimator", "glasso neighborhood none")
Rule = Enum("Rule", "and or")

class Blocks(Protocol):
    shape: tuple[int, ...]
    single_precision: bool
    def spans(self, samples: bool, /) -> bool: ...
    def has_gram(self, samples: bool, /) -> bool: ...
    def with_rows(self, rows: _Array, /) -> Blocks: ...
    def add(
        self, out: _Array, name: str, by_row: Operands, by_column: Operands, whole: Operands, /
    ) -> None: ...

class Reader(Protocol):
    block_entries: int
    def read(self, rows: slice, columns: slice, kept: dict[str, Any], /) -> _Array | Sparse: ...

class Covariate:
    def __init__(self, name: str, values: _Array, levels: list[str], assay: str, /) -> None: ...

class Design:
    normalize: Normalize
    allow_missing: bool
    batch: list[int]
    covariates: list[Covariate]

class FitOptions(Design):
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
    tol: float | None
    n_projections: int
    max_q: int
    max_search_rows: int
    scaling: Scaling
    covariance: Covariance
    weighting: Weighting
    assay_weights: dict[str, float]

class FitResult:
    members: Members  # Views of its arrays.
    diagnostics: list[RawDiagnostic]

class Tree:
    members: Members
    diagnostics: list[RawDiagnostic]

class PredictOptions(Design):
    features: _Array
    novelty: bool

class Prediction(TypedDict):
    scores: _Array
    labels: _Array
    responsibilities: _Array
    novelty: _Array
    log_likelihood: float
    diagnostics: list[RawDiagnostic]

class Verdicts(TypedDict):
    p_value: float
    p_values: _Array
    separation: _Array

class SolverOptions:
    tol: float
    max_iter: int

class NetworkOptions(Design):
    assignment: Assignment
    estimator: Estimator
    rule: Rule
    penalty: float | None
    features: list[int]
    n_folds: int
    refit: bool
    seed: int
    solver: SolverOptions
    keep_correlation: bool
    keep_samples: bool

class MarkerOptions(Design):
    top: int
    against: int | None
    lowered: bool
    features: list[int]

# The columns of a table, and its warnings.
Findings: TypeAlias = tuple[dict[str, _Array], list[RawDiagnostic]]

class Precision(TypedDict):
    values: _Array
    indices: _Array
    starts: _Array
    converged: bool

class NetworkFields(TypedDict):
    size: float
    mean: _Array
    variance: _Array
    penalty: float | None
    cv_penalties: _Array
    cv_errors: _Array
    _moderated_variance: _Array
    _kurtosis: _Array
    _observed: _Array | None
    _measured: _Array | None
    _samples: _Array
    _freedom: float

class Cluster(TypedDict):
    fields: NetworkFields
    precision: Precision
    correlation: _Array | None
    diagnostics: list[RawDiagnostic]

def fit(
    data: Matrix,
    options: FitOptions,
    n_threads: int | None,
    progress: _Report,
    profile: Any = None,
) -> FitResult: ...
def predict(
    result: FitResult,
    data: Matrix,
    options: PredictOptions,
    n_threads: int | None,
    /,
) -> Prediction: ...
def significance(
    data: Matrix,
    labels: _Array,
    k: int,
    options: Design,
    n_threads: int | None,
    progress: _Report,
    /,
) -> Verdicts: ...
def tree(
    data: Matrix, options: FitOptions, n_threads: int | None, progress: _Report, /
) -> Tree: ...
def predict_tree(
    tree: Tree,
    data: Matrix,
    options: PredictOptions,
    n_threads: int | None,
    /,
) -> tuple[_Array, list[RawDiagnostic]]: ...
def cut_tree(tree: Tree, leaves: _Array, depth: int | None, /) -> _Array: ...
def networks(
    data: Matrix,
    weights: _Array,
    options: NetworkOptions,
    n_threads: int | None,
    progress: _Report,
    /,
) -> list[Cluster]: ...
def standardised(
    data: Matrix,
    weights: _Array,
    options: NetworkOptions,
    rows: list[int],
    n_threads: int | None,
    /,
) -> _Array: ...
def markers(
    data: Matrix,
    labels: _Array,
    source: FitResult | Tree | None,
    options: MarkerOptions,
    n_threads: int | None,
    progress: _Report,
    /,
) -> Findings: ...
def marker_scores(networks: tuple[Any, ...], cluster: int, by_variance: bool, /) -> _Array: ...
def one_cloud_with(separation: _Array, p_values: _Array, sizes: list[int], /) -> list[int]: ...
def differences(
    a: Any, b: Any, test: bool, fdr: float, clusters: list[int], n_threads: int | None, /
) -> Findings: ...
def replicate(
    result: FitResult,
    data: Matrix,
    options: PredictOptions,
    n_threads: int | None,
    /,
) -> Findings: ...
def graphical_lasso(
    s: _Array, penalties: list[float], tol: float, max_iter: int, n_threads: int | None, /
) -> list[Precision]: ...
def on_block(
    data: _Array | Sparse, name: str, operands: Operands, n_threads: int | None, /
) -> _Array: ...
def is_linear(data: Matrix, n_threads: int | None, /) -> bool: ...
def gather(data: Matrix, rows: list[int], n_threads: int | None, /) -> _Array: ...
def save(members: Members, path: str, samples: bool, /) -> None: ...
def load(path: str, /) -> FitResult | Tree: ...
def sealed(members: Members, /) -> Members: ...
def unsealed(saved: Members, /) -> FitResult | Tree: ...
def score_ranks(data: _Array, scores: list[float], /) -> _Array: ...
def adjusted_rand_index(a: _Array, b: _Array, /) -> float: ...

# For tests and benchmarks.
EmRules: Any
Profile: Any
em32: Any
em64: Any
log_bartlett_tail: Any
log_partitions: Any
log_wilks_tail: Any
test_scores: Any
ward_cut: Any

def embed(data: Matrix, kind: Projection, dims: int, /) -> _Array: ...
def simd_level() -> str: ...
def default_threads() -> int: ...
def read_quota(root: str, /) -> tuple[float, float]: ...
