"""Warnings."""

import sys
import warnings
from types import FrameType


class MCAPWarning(UserWarning):
    """A result that deserves a second look: no structure, no convergence, raw counts."""


def warn(*messages: str) -> None:
    """Each is attributed to the nearest caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "mcap":
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, MCAPWarning, stacklevel=level)
