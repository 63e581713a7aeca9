"""What every folder uses: checks on options, warnings, progress and optional dependencies."""

from typing import Any

from numpy.typing import NDArray

from mcap._support.diagnostics import (
    Diagnostic,
    MCAPWarning,
    diagnosed,
    emit,
    printable,
    reject,
    restate,
    warn,
    worded,
)
from mcap._support.html import html_table
from mcap._support.optional import is_a, is_sparse, need
from mcap._support.progress import Progress, reporter
from mcap._support.records import records

__all__ = [
    "Array",
    "MCAPWarning",
    "Progress",
    "html_table",
    "is_a",
    "is_sparse",
    "need",
    "reporter",
    "warn",
]
__all__ += [
    "Diagnostic",
    "diagnosed",
    "emit",
    "printable",
    "records",
    "reject",
    "restate",
    "worded",
]

Array = NDArray[Any]
