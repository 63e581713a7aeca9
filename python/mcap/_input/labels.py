"""Labels and memberships, as users hold them."""

from typing import Any

import numpy as np

from mcap._input.names import align, is_missing, named_values
from mcap._input.tables import Table
from mcap._optional import is_a
from mcap._typing import Array

MOST_CLUSTERS = 1000


def _natural(label: Any) -> tuple[float, str]:
    """Numbers by value, also where they are text; then the rest."""
    try:
        number = float(label)
    except (TypeError, ValueError):
        number = np.inf
    return number if number == number else np.inf, str(label)


def encode(values: Array, categories: Any = None, noun: str = "label") -> tuple[Array, list[Any]]:
    """A code for each of the values, and the distinct labels in order."""
    if values.ndim != 1:
        raise ValueError(f"Labels must be 1-D; got shape {values.shape}.")
    items = values.tolist()
    seen = dict.fromkeys(items)
    if any(map(is_missing, seen)):
        raise ValueError(
            f"{sum(map(is_missing, items)):,} {noun}(s) are missing (NaN or None). Give those "
            "samples a label of their own, or drop them."
        )
    labels = [c for c in categories if c in seen] if categories is not None else []
    labels = labels if len(labels) == len(seen) else sorted(seen, key=_natural)
    codes = {label: code for code, label in enumerate(labels)}
    return np.array([codes[item] for item in items], dtype=np.int32), labels


def paired(a: Any, b: Any) -> tuple[Array, Array]:
    """The codes of two labelings of the same samples."""
    (first, names), (second, other_names) = named_values(a), named_values(b)
    if first.shape == second.shape:
        order = align(names, other_names, "The second labeling", "sample", once=True)
        second = second if order is None else second[order]
    return encode(first)[0], encode(second)[0]


def batch_names(given: Any, table: Table) -> Array | None:
    """Each row's batch, as text that is equal for equal labels whatever their type."""
    if given is None:
        return None
    if isinstance(given, str):
        given = table.annotation("obs", given, "batch")
    values, names = named_values(given)
    values = values[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values
    if values.ndim != 1:
        raise TypeError(
            "batch must be one label for each sample, or the name of an .obs column. To use "
            "several columns, join them into one."
        )
    if (order := align(table.samples, names, "batch", "sample")) is not None:
        values = values[order]
    if len(values) != table.shape[0]:
        raise ValueError(
            f"batch has {len(values):,} labels, but X has {table.shape[0]:,} rows. Give one for "
            "each sample."
        )
    values = values.astype("M8[us]") if values.dtype.kind == "M" else values
    codes, labels = encode(values, noun="batch label")
    whole = (int(x) if isinstance(x, float) and x.is_integer() else x for x in labels)
    return np.array([str(label) for label in whole])[codes]


def batch_codes(batches: Array | None, known: Array | None = None) -> list[int]:
    """Numbers for the core: a `known` batch's place among them, and higher ones for the rest."""
    if batches is None:
        return []
    order = dict.fromkeys(
        [*([] if known is None else known.tolist()), *np.unique(batches).tolist()]
    )
    numbers = {name: number for number, name in enumerate(order)}
    return [numbers[name] for name in batches.tolist()]


def _is_label_column(values: Array, in_table: bool) -> bool:
    """Rather than the weights of a single cluster."""
    if values.dtype.kind not in "biuf":
        return True
    whole = np.array_equal(values, np.round(values)) if values.dtype.kind == "f" else True
    plain = in_table or values.dtype.kind in "iu" or values.max() > 1
    return bool(whole and plain and values.min() < values.max())


def _one_hot(values: Array, categories: Any) -> tuple[Array, list[Any]]:
    if values.dtype.kind == "f" and np.isfinite(values).all():
        if not np.array_equal(values, np.round(values)):
            raise TypeError(
                "result holds fractions. Pass labels, or responsibilities with a column for each "
                "cluster."
            )
        values = values.astype(np.int64)
    codes, labels = encode(values, categories)
    whole = values.dtype.kind in "biu"
    if whole and values.min() == 0 and values.max() < min(len(values), MOST_CLUSTERS):
        # As a fit numbers them.
        codes, labels = values.astype(int), list(range(int(values.max()) + 1))
    if len(labels) > MOST_CLUSTERS:
        raise ValueError(
            f"result has {len(labels):,} different labels; at most {MOST_CLUSTERS:,} clusters are "
            "supported. Check that it holds clusters and not sample names."
        )
    return np.eye(len(labels))[codes], labels


def memberships(given: Any, table: Table) -> tuple[Array, list[Any]]:
    """A weight for each of the table's rows and each cluster, and the clusters' labels."""
    if isinstance(given, str):
        given = table.annotation("obs", given, "result")
    if is_a(given, "pandas", "DataFrame") and "responsibility_0" in given:  # From to_frame().
        given = given.filter(regex=r"^responsibility_\d+$")
        given = given.set_axis(range(given.shape[1]), axis=1)
    values, names = named_values(given)
    if values.ndim not in (1, 2) or values.size == 0:
        raise TypeError("result must come from mcap.fit, or be labels or responsibilities.")
    if (order := align(table.samples, names, "result", "sample")) is not None:
        values = values[order]
    columns = getattr(given, "column_names", getattr(given, "columns", None))
    if values.ndim == 2 and values.shape[1] == 1 and _is_label_column(values, columns is not None):
        values = values[:, 0]
    if values.ndim == 1:
        dtype: Any = getattr(given, "dtype", None)
        ordered = is_a(dtype, "pandas", "CategoricalDtype")
        return _one_hot(values, dtype.categories if ordered else None)
    try:
        weights = values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(
            "result has several columns, and not all are responsibilities. Pass the "
            "one that holds the labels."
        ) from error
    return weights, list(range(weights.shape[1]) if columns is None else columns)
