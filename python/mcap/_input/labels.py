"""Labels and memberships, as users hold them."""

import re
from typing import Any, NamedTuple

import numpy as np

from mcap._input import annotated
from mcap._input.foreign import index_of, unwrapped
from mcap._input.names import align, named_values
from mcap._input.tables import Table
from mcap._input.values import is_missing, items, named
from mcap._support import Array, diagnosed, is_a

MOST_CLUSTERS = 1000


class Batches(NamedTuple):
    codes: Array  # Each row's place among
    names: Array  # these.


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
    seen = dict.fromkeys(each := items(values))
    if any(map(is_missing, seen)):
        raise ValueError(
            f"{sum(map(is_missing, each)):,} {noun}(s) are missing (NaN or None). Give those "
            "samples a label of their own, or drop them."
        )
    labels = [c for c in categories if c in seen] if categories is not None else []
    labels = labels if len(labels) == len(seen) else sorted(seen, key=_natural)
    codes = {label: code for code, label in enumerate(labels)}
    return np.array([codes[item] for item in each], dtype=np.int32), labels


@diagnosed()
def paired(a: Any, b: Any) -> tuple[Array, Array]:
    """The codes of two labelings of the same samples."""
    (first, names), (second, other_names) = named_values(a), named_values(b)
    if first.shape == second.shape:
        order = align(names, other_names, "The second labeling", "sample", once=True)
        second = second if order is None else second[order]
    return encode(first)[0], encode(second)[0]


def of_rows(given: Any, table: Table, argument: str) -> tuple[Any, Array]:
    """What was given, or the .obs column that it names; and its values, in the table's order."""
    if isinstance(given, str):
        given = annotated.column(table.annotated, "obs", given, argument)
    given = unwrapped(given)
    values, names = named_values(given)
    order = align(table.samples, names, argument, "sample")
    return given, values if order is None else values[order]


def batches_of(given: Any, table: Table, known: Array | None = None) -> Batches | None:
    """A fit's `known` batches keep their places."""
    if given is None:
        return None
    values = of_rows(given, table, "batch")[1]
    values = values[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values
    if values.ndim != 1:
        raise TypeError(
            "batch must be one label for each sample, or the name of an .obs column. To use "
            "several columns, join them into one."
        )
    if len(values) != table.shape[0]:
        raise ValueError(
            f"batch has {len(values):,} labels, but X has {table.shape[0]:,} rows. Give one for "
            "each sample."
        )
    values = values.astype(str).astype(float) if values.dtype == np.float16 else values
    codes, labels = encode(values, noun="batch label")
    places, names = named(labels, () if known is None else known.tolist())
    return Batches(np.array(places, np.int32)[codes], np.array(names))


def _is_label_column(values: Array, in_table: bool) -> bool:
    """Rather than the weights of a single cluster."""
    if values.dtype.kind not in "biuf":
        return True
    whole = np.array_equal(values, np.round(values)) if values.dtype.kind == "f" else True
    telling = in_table or values.dtype.kind in "iu" or values.max() > 1
    return bool(whole and telling and values.min() < values.max())


def _numbered(values: Array, categories: Any, argument: str) -> tuple[Array, list[Any]]:
    if values.dtype.kind == "f" and np.isfinite(values).all():
        if not np.array_equal(values, np.round(values)):
            raise TypeError(
                f"{argument} holds fractions. Pass labels, or responsibilities with a column for "
                "each cluster."
            )
        values = values.astype(np.int64)
    codes, labels = encode(values, categories)
    whole = values.dtype.kind in "biu"
    if whole and values.min() == 0 and values.max() < min(len(values), MOST_CLUSTERS):
        # As a fit numbers them.
        codes, labels = values.astype(int), list(range(int(values.max()) + 1))
    if len(labels) > MOST_CLUSTERS:
        raise ValueError(
            f"{argument} has {len(labels):,} different labels; at most {MOST_CLUSTERS:,} clusters "
            "are supported. Check that it holds clusters and not sample names."
        )
    return codes, labels


def _clusters(given: Any, table: Table, argument: str) -> tuple[Array, list[Any]]:
    """For each of the table's rows, a code or a row of weights; and the clusters' labels."""
    given, values = of_rows(given, table, argument)
    if values.ndim not in (1, 2) or values.size == 0:
        raise TypeError(f"{argument} must come from mcap.fit, or be labels or responsibilities.")
    columns = getattr(given, "column_names", getattr(given, "columns", None))
    if is_a(given, "xarray", "DataArray") and values.ndim == 2:
        columns = index_of(given, 1)
    found = (
        re.fullmatch(r"responsibility_(\d+)", str(x)) for x in (() if columns is None else columns)
    )
    if numbered := sorted((int(match[1]), j) for j, match in enumerate(found) if match):
        columns, places = zip(*numbered, strict=True)  # From to_frame(), in any order.
        values = values[:, list(places)]
    if values.ndim == 2 and values.shape[1] == 1 and _is_label_column(values, columns is not None):
        values = values[:, 0]
    if values.ndim == 1:
        dtype: Any = getattr(given, "dtype", None)
        ordered = is_a(dtype, "pandas", "CategoricalDtype")
        return _numbered(values, dtype.categories if ordered else None, argument)
    try:
        weights = values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{argument} has several columns, and not all are responsibilities. Pass the "
            "one that holds the labels."
        ) from error
    return weights, list(range(weights.shape[1]) if columns is None else columns)


@diagnosed()
def memberships(given: Any, table: Table) -> tuple[Array, list[Any]]:
    """A weight for each of the table's rows and each cluster, and the clusters' labels."""
    values, labels = _clusters(given, table, "result")
    return np.eye(len(labels))[values] if values.ndim == 1 else values, labels


@diagnosed()
def partition(given: Any, table: Table) -> tuple[Array, list[Any]]:
    """The place of each of the table's rows among the clusters' labels, and those labels."""
    values, labels = _clusters(given, table, "labels")
    if values.ndim == 2 and not (((values >= 0) & (values <= 1)).all() and values.any(1).all()):
        raise ValueError(
            "labels has several columns, which are not responsibilities between 0 and 1. Pass the "
            "one that holds the labels."
        )
    return values if values.ndim == 1 else values.argmax(1), labels
