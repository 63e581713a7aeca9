"""When two labels or names are the same: by value, whatever types they come in."""

import ast
import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mcap._support import Array, is_a

# Only what str() writes for a time or a span is one. No other text is guessed at.
TIME = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d:\d\d(\.\d+)?([+-]\d\d:\d\d(:\d\d)?)?)?"
SPAN = r"(?:(-?\d+) days?,? \+?)?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)"


def is_missing(value: Any) -> bool:
    """None, NaN, NaT, or pd.NA, which is neither equal nor unequal to itself."""
    equal = value == value
    return value is None or not (isinstance(equal, bool | np.bool_) and equal)


def listing(names: Any, most: int = 5) -> str:
    """The first few, quoted."""
    names = np.asarray(names)
    first = names[:most].astype(str) if names.dtype.kind == "M" else names[:most]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, first.tolist())) + more


def items(values: Array) -> list[Any]:
    """As Python objects, where tolist() would make a number of a time in nanoseconds."""
    if values.dtype == "M8[ns]" and np.array_equal(coarser := values.astype("M8[us]"), values):
        values = coarser
    return list(values.tolist())


def _is_real(label: Any) -> bool:
    return isinstance(label, float) or is_a(label, "decimal", "Decimal")


def key(label: Any) -> str:
    """Equal for equal values. It works from a label's text, since that is all that a file keeps."""
    text = str(label)
    with suppress(ValueError, SyntaxError, OverflowError):
        if text.startswith(("b'", 'b"')):
            return str(ast.literal_eval(text).decode())
        if text.startswith("("):
            return re.sub(r"np\.\w+\((.*?)\)", r"\1", text)
        if re.fullmatch(TIME, text):
            time = datetime.datetime.fromisoformat(re.sub(r"(\.\d{6})0+", r"\1", text))
            time = time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta())
            return str(np.datetime_as_string(np.datetime64(time), "auto"))
        if span := re.fullmatch(SPAN, text):  # In nanoseconds, as NumPy lists its own.
            days, hours, minutes, seconds = map(float, span.groups("0"))
            return str(round(1e6 * (86400 * days + 3600 * hours + 60 * minutes + seconds)) * 1000)
        if repr(number := float(text)) == text or _is_real(label):
            single = abs(number) < 1e38 and float(np.float32(number)) == number
            number = float(str(np.float32(number))) if single and number % 1 else number
            return str(int(number) if number.is_integer() else number)
    return {"False": "0", "True": "1"}.get(text, text)


def keys(names: Array) -> list[str]:
    """For an array of names. Text stands as it is: '1.0' and '1' are two words."""
    if names.dtype.kind == "M":
        return list(np.datetime_as_string(names, "auto").tolist())
    texts = map(key, names.tolist()) if names.dtype.kind == "f" else names.astype(str).tolist()
    return list(texts)


def find(label: Any, labels: Sequence[Any]) -> int | None:
    """Its place: that of itself, or else of the same value in another type."""
    for form in (lambda same: same, str, key):
        with suppress(ValueError):
            return [form(other) for other in labels].index(form(label))
    return None


def place_of(label: Any, labels: Sequence[Any], by_number: bool = False) -> int:
    """As `find`, or an error. Clusters that were given names are still known `by_number`."""
    if by_number and isinstance(label, int | np.integer) and 0 <= label < len(labels):
        return int(label)
    if (place := find(label, labels)) is None:
        raise ValueError(f"There is no cluster {label!r}. The labels are {list(labels)}.")
    return place


def named(labels: Sequence[Any], known: Sequence[str] = ()) -> tuple[list[int], list[str]]:
    """Each label's place among some names: the `known` ones, and then one for each other value."""
    exact = {name: place for place, name in enumerate(known)}
    fitted = {key(name): place for name, place in exact.items()}
    names, fresh, places = list(known), dict(fitted), [0] * len(labels)
    texts = [key(x) if _is_real(x) and str(x) not in exact else str(x) for x in labels]
    for i in sorted(range(len(labels)), key=lambda i: (not isinstance(labels[i], str), texts[i])):
        # Two texts in one column are two labels, even if they spell one number.
        like = fitted if isinstance(labels[i], str) else fresh
        places[i] = exact.setdefault(texts[i], like.get(value := key(labels[i]), len(names)))
        fresh.setdefault(value, places[i])
        names += [texts[i]] * (places[i] == len(names))
    return places, names
