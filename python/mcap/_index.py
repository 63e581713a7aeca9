"""A pandas index as JSON, for what an array of names cannot hold: levels, time zones, gaps."""

import datetime
import json
from typing import Any

import numpy as np

from mcap._input.names import is_missing
from mcap._optional import is_a, need
from mcap._typing import Array


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    if isinstance(value, str | int | float):
        return value
    if is_a(value, "pandas", "Interval"):
        return {"interval": [_plain(value.left), _plain(value.right), value.closed]}
    if type(value) is datetime.date:
        return {"date": value.isoformat()}
    return None if is_missing(value) else str(value)


def _rich(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_rich, value))
    if isinstance(value, dict) and "date" in value:
        return datetime.date.fromisoformat(value["date"])
    if isinstance(value, dict):
        left, right, closed = value["interval"]
        ends = (need("pandas").Timestamp(x) if isinstance(x, str) else x for x in (left, right))
        return need("pandas").Interval(*ends, closed)
    return value


def to_json(index: Any) -> str:
    levels, multi = [], is_a(index, "pandas", "MultiIndex")
    for level in map(index.get_level_values, range(index.nlevels)):
        dtype = getattr(level.dtype, "categories", level).dtype
        entry = {"name": _plain(level.name), "dtype": str(dtype)}
        numbers = isinstance(dtype, np.dtype) and dtype.kind in "biufM"
        if multi or not (numbers or all(isinstance(x, str) for x in level)):
            entry["values"] = [_plain(value) for value in level]
        levels.append(entry)
    return json.dumps({"multi": multi, "levels": levels})


def from_json(text: str, names: Array | None) -> Any:
    """`names` are the values of a level that lists none."""
    pandas, described = need("pandas"), json.loads(text)
    levels = []
    for entry in described["levels"]:
        values = [_rich(value) for value in entry["values"]] if "values" in entry else names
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
