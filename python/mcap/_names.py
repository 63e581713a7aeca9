"""Sample and feature names, and finding features by them."""

from collections import Counter
from typing import Any

import numpy as np

from mcap._arrays import Array


def names_of(index: Any) -> Array:
    """A pandas index as an array that can be saved without pickle."""
    values = np.array(index)
    return values if values.dtype.kind in "biufM" else np.array([str(name) for name in index])


def listing(names: Any) -> str:
    """The first few, quoted."""
    names = np.asarray(names)
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return ", ".join(map(repr, names[:5].tolist())) + more


def positions(wanted: Array, names: Array) -> Array:
    """Where each of `wanted` is in `names`."""
    keys, wanted_keys = names.astype(str).tolist(), wanted.astype(str).tolist()
    counts = Counter(keys)
    if missing := [name for name in wanted_keys if name not in counts]:
        raise ValueError(
            f"X is missing {len(missing):,} of the features needed: {listing(missing)}. "
            "Add them, and check that features are columns."
        )
    uses = Counter(wanted_keys)
    if repeated := [name for name in uses if counts[name] > 1 or uses[name] > 1]:
        raise ValueError(
            f"Features cannot be matched by name, since these repeat: {listing(repeated)}. "
            "Make the names unique."
        )
    place = {name: i for i, name in enumerate(keys)}
    return np.array([place[name] for name in wanted_keys], dtype=np.int64)


def match(wanted: Array | None, names: Array | None) -> Array | None:
    """`positions`, or None if either has no names or they already agree."""
    if wanted is None or names is None or np.array_equal(wanted, names):
        return None
    return positions(wanted, names)


def select(argument: str, selector: Any, count: int, names: Array | None) -> Array:
    """Column positions, from a boolean mask, positions or names."""
    chosen = np.asarray(list(selector) if isinstance(selector, set | frozenset) else selector)
    if chosen.dtype == object:
        chosen = np.array(chosen.tolist())
    if chosen.ndim != 1:
        raise TypeError(f"{argument} must be a sequence of names or positions, or a boolean mask.")
    if chosen.dtype == bool:
        if len(chosen) != count:
            raise ValueError(f"{argument} has {len(chosen)} entries for {count} features.")
        chosen = np.flatnonzero(chosen)
    if len(chosen) == 0:
        raise ValueError(f"{argument} selects no features. Select at least one.")
    if chosen.dtype.kind in "iu":
        if chosen.min() < 0 or chosen.max() >= count:
            raise ValueError(f"Positions in {argument} must be between 0 and {count - 1}.")
        if len(np.unique(chosen)) < len(chosen):
            raise ValueError(f"{argument} lists a feature twice. List each once.")
        return chosen.astype(np.int64)
    if names is None or chosen.dtype.kind != "U":
        raise TypeError(f"{argument} must be integers or booleans, or names if X has names.")
    return positions(chosen, names)
