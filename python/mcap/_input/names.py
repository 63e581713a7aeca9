"""The one rule for names: what carries names is matched by name, or refused with the reason.

Positions serve only where one side has no names. The numbers 0, 1, 2, ... that a library gives by
default are names if the other side's can be matched with them, and otherwise are none.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcap._input.arrays import in_memory, is_masked
from mcap._input.foreign import index_of, unwrapped, with_nulls
from mcap._input.values import is_missing, keys, listing
from mcap._support import Array, is_a, warn


def names_of(index: Any) -> Array:
    """An index or a sequence as an array that can be saved without pickle."""
    values = np.array(index) if hasattr(index, "dtype") else None
    if values is not None and values.dtype.kind in "biufM":
        return values
    if values is not None and values.ndim == 1 and set(map(type, values)) <= {str}:
        return values.astype(str)
    return np.array([str(name) for name in index], dtype=str)


def same(a: Array, b: Array) -> bool:
    if len(a) != len(b):
        return False
    return (a.dtype == b.dtype and np.array_equal(a, b)) or keys(a) == keys(b)


def is_numbering(names: Array) -> bool:
    """0, 1, 2, ... as pandas and anndata give them."""
    return same(names[:2], np.arange(len(names))[:2]) and same(names, np.arange(len(names)))


def repeats(names: Array | None) -> list[str]:
    if names is None:
        return []
    return [key for key, count in Counter(keys(names)).items() if count > 1]


def absent(wanted: Array, names: Array) -> list[str]:
    present = set(keys(names))
    return [key for key in keys(wanted) if key not in present]


def look_up(wanted: Array, names: Array, owner: str, unit: str, once: bool = True) -> Array:
    """Where each of `wanted` is in `names`. With `once`, no name may be wanted twice."""
    if missing := absent(wanted, names):
        raise ValueError(
            f"{owner} is missing {len(missing):,} of the {unit}s needed: {listing(missing)}. "
            f"Its own are {listing(names)}. Add those that it lacks, or rename its {unit}s to "
            "match."
        )
    needed = keys(wanted)
    if repeated := sorted({*repeats(names), *(repeats(wanted) if once else ())} & set(needed)):
        raise ValueError(
            f"{unit.capitalize()}s cannot be matched by name, since these repeat: "
            f"{listing(repeated)}. Put both sides in one order, or make the names unique."
        )
    place = {key: i for i, key in enumerate(keys(names))}
    return np.array([place[key] for key in needed], dtype=np.int64)


def align(
    wanted: Array | None,
    names: Array | None,
    owner: str,
    unit: str,
    *,
    once: bool = False,
    numbers: bool = True,
) -> Array | None:
    """The positions that put `owner`'s entries in the order `wanted`; None to leave them as is.

    With `numbers`, either side's 0, 1, 2, ... may be a default that names nothing.
    """
    if wanted is None or names is None or same(wanted, names):
        return None
    if numbers and len(wanted) == len(names) and (is_numbering(wanted) or is_numbering(names)):
        missing = len(absent(wanted, names))
        if 0 < missing < len(wanted):
            warn(
                "by_position",
                f"{owner} has other {unit} numbers ({listing(names)}) than those needed "
                f"({listing(wanted)}), so it was taken by position. Check its order.",
            )
        if missing:
            return None
        if is_numbering(names):
            warn(
                "by_default_names",
                f"{owner} has the default {unit} numbers 0, 1, 2, ..., which were matched as "
                f"names to {listing(wanted)}. If it was in that order already, pass an array.",
            )
    return look_up(wanted, names, owner, unit, once)


def named_values(given: Any) -> tuple[Array, Array | None]:
    """The values of a sequence, Series or mapping, and the names that it gives its entries."""
    if isinstance(given, Mapping):
        return named_values(list(given.values()))[0], names_of(list(given))
    given, index = with_nulls(in_memory(unwrapped(given))), None
    if is_a(given, "pandas", "Series", "DataFrame"):
        index = given.index
    elif is_a(given, "xarray", "DataArray") and given.ndim:
        index = index_of(given, 0)
    elif isinstance(given, set | frozenset) or type(given).__name__.startswith("dict_"):
        given = list(given)
    values = np.asarray(given)
    if is_masked(given):
        values = np.where(given.mask, np.array(None), values)
    if values.dtype.kind == "U" and isinstance(given, list | tuple):
        values = np.array(given, dtype=object)  # Or a NaN among text would become 'nan'.
    return values, None if index is None else names_of(index)


def _from_mask(
    argument: str, mask: Array, own: Array | None, count: int, names: Array | None
) -> Array:
    order = align(names, own, argument, "feature")
    mask = mask if order is None else mask[order]
    if len(mask) != count:
        raise ValueError(f"{argument} has {len(mask)} entries for {count} features.")
    if mask.dtype == object and (gaps := sum(map(is_missing, mask))):
        raise ValueError(
            f"{argument} is neither true nor false for {gaps:,} feature(s). Say which, as with "
            ".fillna(False) on the column."
        )
    return np.flatnonzero(mask)


def _from_integers(argument: str, chosen: Array, count: int, names: Array | None) -> Array:
    """Integers are positions, unless they can only be names."""
    if len(np.unique(chosen)) < len(chosen):
        if len(chosen) == count and np.isin(chosen, (0, 1)).all():
            raise ValueError(f"{argument} looks like a mask of 0 and 1. Pass it with dtype bool.")
        raise ValueError(f"{argument} lists a feature twice. List each once.")
    in_range = chosen.min() >= 0 and chosen.max() < count
    if names is not None and not absent(chosen, names):
        if not in_range:
            return look_up(chosen, names, "X", "feature")
        if names.dtype.kind in "iuf" and not same(chosen, names[chosen]):
            raise ValueError(
                f"X's features are named by numbers, so {argument} could be names or positions. "
                "Pass names as pd.Index(names) or as text, and positions as a boolean mask."
            )
    if not in_range:
        raise ValueError(f"Positions in {argument} must be between 0 and {count - 1}.")
    return chosen.astype(np.int64)


def select(argument: str, selector: Any, count: int, names: Array | None) -> Array:
    """Column positions, from a boolean mask, positions or names."""
    if isinstance(selector, list) and selector and isinstance(selector[0], tuple):
        selector = names_of(selector)  # Entries of a MultiIndex.
    chosen, own = named_values(selector)
    if chosen.ndim != 1:
        raise TypeError(f"{argument} must be a sequence of names or positions, or a boolean mask.")
    present = [x for x in chosen if not is_missing(x)] if chosen.dtype == object else []
    if chosen.dtype == bool or (present and all(isinstance(x, bool | np.bool_) for x in present)):
        positions = _from_mask(argument, chosen, own, count, names)
    elif len(chosen) == 0:
        positions = np.zeros(0, np.int64)
    else:
        if chosen.dtype == object and all(isinstance(x, int | np.integer) for x in chosen):
            chosen = chosen.astype(np.int64)
        numbers = names is not None and names.dtype.kind in "iuf"
        if chosen.dtype.kind in "iu" and not (numbers and is_a(selector, "pandas", "Index")):
            return _from_integers(argument, chosen, count, names)
        if names is None:
            raise TypeError(
                f"X's features have no names, so {argument} must be positions or a mask."
            )
        if same(wanted := names_of(chosen), names):
            return np.arange(count)
        positions = look_up(wanted, names, "X", "feature")
    if len(positions) == 0:
        raise ValueError(f"{argument} selects no features. Select at least one.")
    return positions
