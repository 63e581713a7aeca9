"""Checks on the types of options. Their ranges are checked in the core, for C++ callers too."""

import numbers
from collections.abc import Iterable
from enum import Enum
from itertools import islice
from typing import Any, TypeVar

import numpy as np

INT32 = 2**31 - 1
Choice = TypeVar("Choice", bound=Enum)


def integer(name: str, value: Any, low: int = 1, high: int = INT32) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer; got {value!r}.")
    number = int(value)
    if number < low:
        raise ValueError(f"{name} must be at least {low}; got {number}.")
    if number > high:
        raise ValueError(f"{name} is far too large; got {number}.")
    return number


def integers(name: str, value: Any) -> list[int]:
    """One integer or several."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return [integer(name, value)]
    values = [integer(name, item) for item in islice(value, 10_001)]
    if not 0 < len(values) <= 10_000:
        raise ValueError(f"{name} is empty or far too long. Give an integer, or a few to try.")
    return values


def real(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def choice(name: str, value: Any, enum: type[Choice]) -> Choice:
    """The member of one of the core's enums that a string names."""
    if not isinstance(value, str) or value not in enum.__members__:
        allowed = ", ".join(map(repr, enum.__members__))
        raise ValueError(f"{name} must be one of {allowed}; got {value!r}.")
    return enum.__members__[value]


def seed(value: Any) -> int:
    return integer("seed", value, 0, 2**64 - 1)


def threads(value: Any) -> int | None:
    return None if value is None else integer("n_threads (None for the default)", value)
