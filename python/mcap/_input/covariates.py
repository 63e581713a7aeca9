"""Covariates, as users hold them: a table, a mapping, an array, or names of .obs columns."""

import datetime
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mcap._input.annotated import has_columns
from mcap._input.arrays import in_memory
from mcap._input.foreign import index_of, unwrapped
from mcap._input.labels import encode, of_rows
from mcap._input.names import is_numbering, named_values
from mcap._input.tables import NAMING, Table
from mcap._input.values import is_missing, keys, listing, named
from mcap._support import Array, is_a, need, reject, warn

NUMBER = r"[-+<>]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?%?"
DATE = r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])(\d\d?|[A-Za-z]{3})\3\d{2,4})([T ].*)?"
FEW = 8  # So few levels cost little, whatever they spell.


class Covariate(NamedTuple):
    name: str
    values: Array  # Numbers; or else places among
    levels: list[str]  # these.
    assay: str = ""  # The one that it is taken out of, if not all.


def kept_covariates(members: Mapping[str, Array]) -> list[Covariate]:
    """Those of a fit, from its members. One that was loaded from a file has no values."""
    names, levels, owners = (
        members.get(f"covariate_{x}", np.empty(0)) for x in ("names", "levels", "owners")
    )
    values = members.get("covariate_values", np.empty((len(names), 0)))
    return [
        Covariate(name, values[c], levels[owners == c].tolist())
        for c, name in enumerate(names.tolist())
    ]


def names_columns(given: Any, table: Table) -> bool:
    """Whether it names columns of .obs, and is not itself one column of text."""
    if not isinstance(given, list | tuple):
        return isinstance(given, str)
    texts = all(isinstance(x, str) for x in given)
    return texts and (len(given) != table.shape[0] or has_columns(table.annotated, list(given)))


def _columns(given: Any, table: Table, argument: str) -> tuple[list[Any], list[Any] | None]:
    """Each column, and their names if they have any."""
    if names_columns(given, table):
        return (names := [given] if isinstance(given, str) else list(given)), names
    given = in_memory(unwrapped(given))
    if isinstance(given, Mapping):
        return list(given.values()), list(given)
    if is_a(given, "pandas", "DataFrame"):
        return [given.iloc[:, j] for j in range(given.shape[1])], list(given.columns)
    if is_a(given, "pandas", "Series") or is_a(given, "polars", "Series"):
        return [given], [given.name] if given.name else None
    if NAMING & set(dir(given)):
        frame = need("narwhals").from_native(given, eager_only=True)
        return [frame[name].to_native() for name in frame.columns], frame.columns
    if fields := getattr(getattr(given, "dtype", None), "names", None):
        return [given[name] for name in fields], list(fields)
    values = of_rows(given, table, argument)[1]
    if values.ndim not in (1, 2):
        raise TypeError(
            f"{argument} must be a table or an array with a row for each sample, a mapping from "
            "names to columns, or the names of .obs columns."
        )
    index = index_of(given, 1) if is_a(given, "xarray", "DataArray") and given.ndim == 2 else None
    return list(values.reshape(len(values), -1).T), None if index is None else list(index)


def _is_time(value: Any) -> bool:
    times = datetime.date | datetime.time | datetime.timedelta | np.datetime64 | np.timedelta64
    return isinstance(value, times) or is_a(value, "pandas", "Period")


def _is_numbering(texts: list[str]) -> bool:
    """Whether they count up from 0 or 1 with few gaps, as the labels of subjects or plates do."""
    if not all(text.isdecimal() for text in texts):
        return False
    return min(map(int, texts)) <= 1 and max(map(int, texts)) <= 1.1 * len(texts)


def _check_text(name: str, labels: list[Any]) -> None:
    """Numbers or dates that arrived as text would take a level each, and the clusters with them."""
    texts = [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in labels]
    others = [text for text in texts if not re.fullmatch(NUMBER, text.strip())]
    dates = sum(bool(re.fullmatch(DATE, text.strip())) for text in texts) > len(texts) / 2
    if dates:
        kind, cure = "dates", "a number of days, as in (pd.to_datetime(column) - start).dt.days"
    elif len(texts) - len(others) > max(len(others), FEW) and not _is_numbering(texts):
        kind, cure = "numbers", "numbers, as with pd.to_numeric(column, errors='coerce')"
        cure += f", and fill in {listing(others, 3)}" * bool(others)
    else:
        return
    text = (
        f"Covariate {name!r} holds {kind} as text, so each of its {len(texts):,} values is a level "
        f"of its own. Make it {cure}. If they are labels, make it a pandas Categorical."
    )
    # Dates and whole numbers may well be labels, of runs or of donors.
    if dates or all(map(str.isdecimal, texts)):
        warn("text_covariate", text)
    else:
        reject("text_covariate", text)


def _is_declared(dtype: Any) -> bool:
    kinds = [("pandas", "CategoricalDtype"), ("pyarrow", "DictionaryType")]
    return any(is_a(dtype, *kind) for kind in [*kinds, ("polars", "Categorical", "Enum")])


def _is_numeric(values: Array) -> bool:
    if values.dtype.kind != "O":
        return values.dtype.kind in "biuf"
    return all(isinstance(x, numbers.Number | np.bool_) or is_missing(x) for x in values)


def _listed_rows(given: Any, table: Table) -> Array | None:
    """The samples that a clinical variable names, if it lacks some but not all."""
    names = None if isinstance(given, str) else named_values(given)[1]
    if names is None or table.samples is None or is_numbering(names):
        return None
    rows = np.flatnonzero(np.isin(keys(table.samples), keys(names)))
    return rows if 0 < len(rows) < len(table.samples) else None


def _covariate(
    name: str, given: Any, table: Table, argument: str, fitted: Covariate | None
) -> Covariate:
    if argument != "covariates" and (rows := _listed_rows(given, table)) is not None:
        some = replace(table, shape=(len(rows), 0), samples=np.asarray(table.samples)[rows])
        found, out = (
            _covariate(name, given, some, argument, fitted),
            np.full(table.shape[0], np.nan),
        )
        out[rows] = found.values
        return found._replace(values=out)
    column, values = of_rows(given, table, argument)
    # A category is a category because the user made it one.
    dtype = getattr(column, "dtype", getattr(column, "type", None))
    declared = _is_declared(dtype) or bool(fitted and fitted.levels)
    times = values.dtype.kind in "mM" or (
        values.dtype == object and any(map(_is_time, values.flat))
    )
    if values.ndim != 1 or values.dtype.kind == "c" or (times and not declared):
        raise TypeError(
            f"In {argument}, {name!r} must be one real number or one label for each sample. Give "
            "dates and durations as a number of days; or as a pandas Categorical, for labels."
        )
    gaps = np.array([is_missing(x) for x in values] if values.dtype == object else values != values)
    out = np.full(len(values), np.nan)  # The core refuses gaps.
    if not declared and _is_numeric(values):
        out[~gaps] = values[~gaps]
        return Covariate(name, out, [])
    ordered = is_a(dtype, "pandas", "CategoricalDtype")
    codes, labels = encode(values[~gaps], column.dtype.categories if ordered else None)
    if not declared and argument == "covariates":
        _check_text(name, labels)
    places, names = named(labels, fitted.levels if fitted else ())
    # In the labels' own order, which a plot's legend follows.
    order = {place: level for level, place in enumerate(dict.fromkeys(places))}
    out[~gaps] = np.array([order[place] for place in places], int)[codes]
    levels = [names[place] for place in order]
    return Covariate(name, out, levels)


def covariates_of(
    given: Any, table: Table, fitted: Sequence[Covariate] = (), argument: str = "covariates"
) -> list[Covariate]:
    """Columns that lack names are numbered, or take those of the `fitted` ones in their order."""
    if given is None:
        return []
    columns, given_names = _columns(given, table, argument)
    known = {own.name: own for own in fitted}
    numbers = [str(j) for j in range(len(columns))]
    names = numbers if given_names is None else [str(name) for name in given_names]
    if len(known) == len(names) and numbers in (names, list(known)) and set(names) != set(known):
        names = list(known)
    return [
        _covariate(name, column, table, argument, known.get(name))
        for name, column in zip(names, columns, strict=True)
        if not known or name in known
    ]


def variables_of(
    argument: str, given: Any, n: int, samples: Array | None, annotated: Any = None
) -> list[Covariate]:
    """Such columns, to draw beside n samples that may have names. Gaps are allowed."""
    table = Table(None, (n, 0), samples=samples, annotated=annotated)
    variables = covariates_of(given, table, argument=argument)
    for own in variables:
        if len(own.values) != n:
            raise ValueError(
                f"{argument} has {len(own.values):,} values, but there are {n:,} samples. Give one "
                "for each."
            )
    return variables
