"""Warnings and errors as data, and the core's in Python's own terms."""

import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import TYPE_CHECKING, Any, NoReturn

if TYPE_CHECKING:
    from mcap._core import RawDiagnostic

# For each key of cpp/src/support/diagnostics.hpp.
TERMS = {
    "allow_missing": "pass allow_missing=True",
    "pass_batch": "Pass batch=",
    "batch": "batch=",
    "features": "features=",
    "neighborhood": 'estimator="neighborhood"',
    "nan": "NaN",
    "test_edges": "Pass test=True",
    "pass_covariates": "Pass covariates=",
    "as_assays": 'pass them apart, as in {"rna": a, "protein": b}',
}


@dataclass(frozen=True)
class Diagnostic:
    """A warning or an error, in a form that a program can act on.

    Attributes
    ----------
    code : str
        Keeps its meaning in every release; docs/diagnostics.md lists them. New ones may be added.
    message : str
        For people. Its words may change.
    rows, features, clusters : tuple of int
        The positions of those that are meant, if any.
    batches : tuple of str
        The names of those that are meant.
    node : int
        In a tree, the node whose fit is meant, and whose clusters those are.
    """

    code: str
    message: str
    rows: tuple[int, ...] = ()
    features: tuple[int, ...] = ()
    clusters: tuple[int, ...] = ()
    batches: tuple[str, ...] = ()
    node: int = 0


class MCAPWarning(UserWarning):
    """A result that deserves a second look. Its `diagnostic` says which, and about what."""

    diagnostic: Diagnostic


def printable(name: object) -> str:
    """With control characters as escapes, so that they start no line and break no SVG."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(name))


def worded(
    raw: "RawDiagnostic",
    words: Mapping[str, Callable[[list[int]], str]] | None = None,
    batch_names: Any = None,
) -> Diagnostic:
    """`words` has the text for some keys of the message's parts, from the positions listed."""
    code, parts, rows, features, clusters, batches, node = raw
    own = words or {}
    texts = (own[key](items) if key in own else TERMS.get(key, text) for key, text, items in parts)
    names = (str(b if batch_names is None else batch_names[b]) for b in batches)
    return Diagnostic(code, "".join(texts), (*rows,), (*features,), (*clusters,), (*names,), node)


def restate(error: BaseException, diagnostic: Diagnostic) -> None:
    error.args = (diagnostic.message,)
    vars(error)["diagnostic"] = diagnostic


def reject(code: str, message: str) -> NoReturn:
    restate(error := ValueError(), Diagnostic(code, message))
    raise error


def error_from(kind: type[Exception], raw: "RawDiagnostic") -> Exception:
    """The bindings call this. The raw form is kept for a caller who has names to put in."""
    restate(error := kind(), worded(raw))
    vars(error)["_raw"] = raw
    return error


@contextmanager
def diagnosed() -> Iterator[None]:
    """Gives an error about the input a diagnostic, if it has none."""
    try:
        yield
    except (TypeError, ValueError, MemoryError) as error:
        code = "too_large" if isinstance(error, MemoryError) else "invalid_input"
        vars(error).setdefault("diagnostic", Diagnostic(code, str(error)))
        raise


def emit(*diagnostics: Diagnostic) -> None:
    """Each is attributed to the nearest caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    # `diagnosed` puts contextlib between the package's frames.
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("mcap", "contextlib"):
        frame, level = frame.f_back, level + 1
    for diagnostic in diagnostics:
        restate(warning := MCAPWarning(), diagnostic)
        warnings.warn(warning, stacklevel=level)


def warn(code: str, message: str) -> None:
    emit(Diagnostic(code, message))
