"""X as every call holds it: the chosen columns of a table, and what is known of its rows."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from mcap import _core
from mcap._input import disk
from mcap._input.arrays import for_core, is_masked, readable_in_place, working_dtype
from mcap._input.covariates import Covariate
from mcap._input.dask import DaskBlocks
from mcap._input.labels import Batches
from mcap._input.names import absent, align, select
from mcap._input.stored import Subset
from mcap._input.tables import Table
from mcap._input.values import listing
from mcap._support import Array, Diagnostic, checks, is_a, is_sparse, restate, worded

BAD_ENTRY = ("missing_value", "infinite_value")
ONE_ROW: tuple[str, ...] = (
    *BAD_ENTRY,
    "empty_row",
    "alone_in_batch",
    "outlier_cluster",
    "row_of_totals",
)
ONE_ROW += ("lacks_assay", "no_assay", "missing_covariate", "unknown_level")
Options = TypeVar("Options", bound="_core.Design")


def places_in(columns: Array, some: Array) -> Array:
    order = np.argsort(columns)
    return order[np.searchsorted(columns, some, sorter=order)]


@dataclass(frozen=True)
class Data:
    table: Table
    columns: Array | None = None  # Picks and orders the features.
    gaps: bool = False  # Whether NaN, a masked entry or an unstored one may stand for one.
    batches: Batches | None = None
    threads: int | None = None
    present: Array | None = None  # Which of a fit's features the columns are, if not all.
    covariates: Sequence[Covariate] = ()
    normalize: str = "auto"
    sized_by: Array | None = None  # The columns that make the samples' sizes, if not all.

    @property
    def shape(self) -> tuple[int, int]:
        n, p = self.table.shape
        return n, p if self.columns is None else len(self.columns)

    @cached_property
    def feature_names(self) -> Array | None:
        names = None if self.table.numbered else self.table.features
        return names if names is None or self.columns is None else names[self.columns]

    @cached_property
    def feature_assays(self) -> Array | None:
        """Each feature's assay, if X has several."""
        return None

    def feature_labels(self, places: Array) -> Array:
        """What to call some of the features: by name, or else by their columns in X."""
        if self.feature_names is not None:
            return self.feature_names[places].astype(str)
        numbers = places if self.columns is None else self.columns[places]
        return np.array(list(map(str, numbers.tolist())), f"U{len(str(self.table.shape[1]))}")

    def describe(self, options: Options) -> Options:
        """Tells one of the core's sets of options what is known of the rows."""
        options.normalize = checks.choice("normalize", self.normalize, _core.Normalize)
        options.allow_missing = self.gaps
        options.batch = [] if self.batches is None else self.batches.codes.tolist()
        options.covariates = [_core.Covariate(*own) for own in self.covariates]
        return options

    def predict_options(self, novelty: bool = False) -> "_core.PredictOptions":
        options = self.describe(_core.PredictOptions())
        options.novelty = novelty
        options.features = np.empty(0, np.int64) if self.present is None else self.present
        return options

    @cached_property
    def values(self) -> Any:
        extract = self.table.extract
        return extract(self.columns, self.gaps) if extract else self.table.matrix

    @cached_property
    def matrix(self) -> "_core.Matrix":
        X, columns = self.values, None if self.table.extract else self.columns
        if is_a(X, "dask.array", "Array"):
            return DaskBlocks(X if columns is None else X[:, columns], self.threads)
        if is_sparse(X):
            return for_core(X, columns)
        if columns is None and isinstance(X, np.ndarray) and readable_in_place(X):
            # The core keeps the logs of an array, which would load a mapped file.
            large = isinstance(X, np.memmap) and X.nbytes > 4 * disk.BLOCK_BYTES
            if not (large and self._is_logged(X)):
                return for_core(X, columns)
        subset = (X if isinstance(X, Subset) else Subset(X)).with_columns(columns)
        size = np.prod(subset.shape) * working_dtype(subset.matrix.dtype).itemsize
        if isinstance(subset.matrix, np.ndarray) and (size <= 4 * disk.BLOCK_BYTES or is_masked(X)):
            return for_core(subset.copy())  # Anything larger is converted a block at a time.
        return disk.DiskReader(subset)

    def select(self, argument: str, features: Any) -> "Data":
        """Other columns of the same table: by mask, position or name."""
        columns = select(argument, features, self.table.shape[1], self.table.features)
        return replace(self, columns=columns)

    def gather(self, rows: Array) -> Array:
        """The values of these distinct rows, as features x samples."""
        out = _core.gather(self.matrix, np.sort(rows).tolist(), self.threads)
        return out[:, np.argsort(np.argsort(rows))]

    def dense(self) -> Array:
        """All its values, in memory, as floats."""
        if isinstance(self.matrix, np.ndarray):
            return self.matrix
        return self.gather(np.arange(self.shape[0])).T.astype(working_dtype(self._stored().dtype))

    def square(self) -> Array:
        """The same, with its rows in the order of its columns if they have the same names."""
        values, rows, columns = self.dense(), self.table.samples, self.table.features
        if rows is None or columns is None or len(rows) != len(columns) or absent(columns, rows):
            return values
        order = align(columns, rows, "X", "row", once=True)
        return values if order is None else values[order]

    def _is_logged(self, matrix: "_core.Matrix | None" = None) -> bool:
        """Whether the core will log this one matrix, which is by default its own."""
        if self.normalize != "auto":
            return self.normalize != "none"  # The core's options refuse any other word.
        return _core.is_linear(self.matrix if matrix is None else matrix, self.threads)

    def for_core_to_pick(self, bare: bool = False) -> tuple["Data", list[int]]:
        """Itself, or itself with more columns and those that the core is to pick from them.

        The core picks from assays; from counts, whose sizes take more than a few features; and, if
        `bare`, from a matrix without names, which saves a copy.
        """
        if self.columns is None or self.columns is self.sized_by:
            return self, []
        if self.feature_assays is not None or (bare and self.table.features is None):
            return replace(self, columns=None), self.columns.tolist()
        known = self.sized_by
        wider = None if known is None else np.append(known, np.setdiff1d(self.columns, known))
        try:
            if not (whole := replace(self, columns=wider))._is_logged():
                return replace(self, normalize="none"), []
        except (TypeError, ValueError):  # Columns that were not asked for need not be numbers.
            return self, []
        places = self.columns if wider is None else places_in(wider, self.columns)
        return whole, places.tolist()

    def _stored(self) -> Any:
        return self.values.matrix if isinstance(self.values, Subset) else self.values

    def _empty_line(self, row: int, column: int) -> str | None:
        """The cause, if the NaN there is one of a whole row or column of them."""
        if not isinstance(self.matrix, np.ndarray):
            return None
        lines = (
            ("column", column, self.matrix[:, column], self.feature_names, 0),
            ("row", row, self.matrix[row], self.table.samples, 1),
        )
        for line, position, values, names, axis in lines:
            if len(values) > 1 and np.isnan(values).all():
                name = "" if names is None else f" ({listing(names[[position]])})"
                if self.table.extract and self.table.index is not None:
                    cure = f"X.dropna(axis={1 - axis}, how='all')"
                else:
                    cure = f"a mask such as ~np.isnan(values).all(axis={axis})"
                ignoring = "allow_missing=True would ignore it. " * (line == "column")
                return (
                    f"X has an empty {line}: {line} {position}{name} is all NaN, as a separator at "
                    f"the end of each line or a blank line in a file leaves. {ignoring}"
                    f"Drop it with {cure}."
                )
        return None

    def _words(self, labels: Sequence[Any], masked: bool) -> dict[str, Callable[[list[int]], str]]:
        """Names in place of the positions that the core lists."""
        words: dict[str, Callable[[list[int]], str]] = {}
        if batches := self.batches:
            words["batches_listed"] = lambda own: listing(batches.names[own])
        if (
            names := self.columns if self.feature_names is None else self.feature_names
        ) is not None:
            words["features_listed"] = lambda own: listing(names[own], len(own))
        if labels:
            words["clusters_listed"] = lambda own: ", ".join(repr(labels[j]) for j in own)
        if masked or is_masked(self._stored()) or getattr(self.matrix, "has_masks", False):
            words["nan"] = lambda _: "NaN or a masked entry"
        return words

    def explained(
        self, raw: "_core.RawDiagnostic", labels: Sequence[Any] = (), masked: bool = False
    ) -> Diagnostic:
        """One of the core's, with names or the likely cause. `labels` are the clusters'."""
        own = worded(raw, self._words(labels, masked), self.batches.names if self.batches else None)
        if own.code not in ONE_ROW:
            return own
        if own.code in BAD_ENTRY and (cause := self._empty_line(own.rows[0], own.features[0])):
            return replace(own, message=cause)
        subjects = [
            ("The sample", self.table.samples, own.rows),
            ("The feature", self.feature_names, own.features),
            ("Its batch", np.array(own.batches), range(len(own.batches))),
        ]
        named = (
            (what, names[[*at[:1]]]) for what, names, at in subjects if at and names is not None
        )
        added = "".join(f" {what} is {listing(name)}." for what, name in named)
        return replace(own, message=own.message + added)

    @contextmanager
    def opened(self) -> Iterator["_core.Matrix"]:
        """The matrix, for a call into the core whose errors are then explained."""
        matrix = self.matrix
        try:
            yield matrix
        except ValueError as error:
            if raw := vars(error).pop("_raw", None):
                restate(error, self.explained(raw, masked=vars(error).pop("_masked", False)))
            raise
