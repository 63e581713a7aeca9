"""A pandas index as JSON, for what an array of names cannot hold: levels, time zones, gaps."""

import json
from collections.abc import Callable
from operator import methodcaller
from typing import Any

import numpy as np

from mcap._input import is_missing
from mcap._support import Array, is_a, need, warn

ISO = methodcaller("isoformat")
# The kinds of name that JSON lacks, each before its base class: (module, class, what gives the
# arguments that make it again, and the method that takes them if not the class itself).
KINDS: dict[str, tuple[str, str, Callable[[Any], Any], str]] = {
    "interval": ("pandas", "Interval", lambda x: (x.left, x.right, x.closed), ""),
    "ordinal": ("pandas", "Period", lambda x: (x.ordinal, x.freqstr), ""),
    "period": ("pandas", "Period", lambda x: (), ""),  # Up to version 3: by its first moment.
    "timestamp": ("pandas", "Timestamp", ISO, ""),
    "span": ("pandas", "Timedelta", ISO, ""),
    "datetime": ("datetime", "datetime", ISO, "fromisoformat"),
    "date": ("datetime", "date", ISO, "fromisoformat"),
    "time": ("datetime", "time", ISO, "fromisoformat"),
    "timedelta": ("datetime", "timedelta", lambda x: (x.days, x.seconds, x.microseconds), ""),
    "bytes": ("builtins", "bytes", bytes.hex, "fromhex"),
    "frozenset": ("builtins", "frozenset", lambda x: (tuple(x),), ""),
    "complex": ("builtins", "complex", str, ""),
    "uuid": ("uuid", "UUID", str, ""),
    "decimal": ("decimal", "Decimal", str, ""),
    "fraction": ("fractions", "Fraction", str, ""),
    "path": ("pathlib", "Path", str, ""),
}


def _for_json(value: Any, lost: set[str]) -> Any:
    """`lost` gains the types that could be kept only as text."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, tuple):
        return [_for_json(part, lost) for part in value]
    if isinstance(value, str | int | float):
        return value
    if is_missing(value):
        return None
    for kind, (module, name, arguments, _) in KINDS.items():
        if is_a(value, module, name):
            return {kind: _for_json(arguments(value), lost)}
    lost.add(type(value).__name__)
    return str(value)


def _rich(value: Any, zone: Any = None) -> Any:
    if not isinstance(value, dict):
        return tuple(map(_rich, value)) if isinstance(value, list) else value
    ((kind, parts),) = value.items()
    module, name, _, method = KINDS[kind]
    arguments: Any = _rich(parts) if isinstance(parts, list) else (parts,)
    if kind == "interval" and isinstance(parts[0], str):  # Version 2 wrote its times as text.
        arguments = (*map(need("pandas").Timestamp, parts[:2]), parts[2])
    made = getattr(need(module), name)
    if kind == "ordinal":
        return made(ordinal=parts[0], freq=parts[1])
    if kind == "interval" and getattr(arguments[0], "tz", None):
        # Its ends' offsets differ across a change of the clocks. The index's dtype has the zone.
        arguments = (*(end.tz_convert(zone or "UTC") for end in arguments[:2]), arguments[2])
    return (getattr(made, method) if method else made)(*arguments)


def _zone_of(dtype: str) -> Any:
    """That of the ends of an index of intervals."""
    try:
        return need("pandas").api.types.pandas_dtype(dtype).subtype.tz
    except (AttributeError, TypeError, ValueError, ImportError):
        return None


def to_json(index: Any) -> str:
    levels, multi = [], is_a(index, "pandas", "MultiIndex")
    lost: set[str] = set()
    for level in map(index.get_level_values, range(index.nlevels)):
        dtype = getattr(level.dtype, "categories", level).dtype
        entry = {"name": _for_json(level.name, lost), "dtype": str(dtype)}
        numbers = isinstance(dtype, np.dtype) and dtype.kind in "biufM"
        if multi or not (numbers or all(isinstance(x, str) for x in level)):
            entry["values"] = [_for_json(value, lost) for value in level]
        levels.append(entry)
    if lost:
        warn(
            "names_as_text",
            f"Sample names of type {', '.join(sorted(lost))} are saved as text, so to_frame() will "
            "no longer join to the data. Join it to X.rename(index=str).",
        )
    return json.dumps({"multi": multi, "levels": levels})


def from_json(text: str, names: Array | None) -> Any:
    """`names` are the values of a level that lists none."""
    pandas, described = need("pandas"), json.loads(text)
    levels = []
    for entry in described["levels"]:
        zone = _zone_of(entry["dtype"])
        values = [_rich(value, zone) for value in entry["values"]] if "values" in entry else names
        options = {"name": _rich(entry["name"]), "tupleize_cols": False}
        try:
            levels.append(
                pandas.Index(
                    values, dtype=None if entry["dtype"] == "str" else entry["dtype"], **options
                )
            )
        except (TypeError, ValueError, ImportError):  # A dtype that this pandas does not have.
            levels.append(pandas.Index(values, **options))
    return pandas.MultiIndex.from_arrays(levels) if described["multi"] else levels[0]
