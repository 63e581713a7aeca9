"""A `Table`'s chosen columns, in a form that the core reads."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mcap import _core
from mcap._input import disk
from mcap._input.arrays import as_array, for_core, readable_in_place, sparse_columns, working_dtype
from mcap._input.blocks import Blocks
from mcap._input.dask import DaskBlocks
from mcap._input.names import listing
from mcap._input.stored import Subset
from mcap._input.tables import Table, is_out_of_core
from mcap._optional import is_a, is_sparse
from mcap._typing import Array


def _matrix(X: Any, columns: Array | None, threads: int | None) -> Any:
    if is_a(X, "dask.array", "Array"):
        return DaskBlocks(X if columns is None else X[:, columns], threads)
    if is_sparse(X):
        return for_core(X) if columns is None else sparse_columns(X, columns)
    if not (isinstance(X, Subset) or is_out_of_core(X)):
        X = as_array(X)
        if columns is None and readable_in_place(X):
            return X
    subset = (X if isinstance(X, Subset) else Subset(X)).with_columns(columns)
    size = np.prod(subset.shape) * working_dtype(subset.matrix.dtype).itemsize
    if isinstance(subset.matrix, np.ndarray) and size <= 4 * disk.BLOCK_BYTES:
        return for_core(subset.copy())  # Anything larger is converted a block at a time.
    return disk.DiskBlocks(subset, threads)


class Data:
    """`columns` picks and orders the features."""

    def __init__(self, table: Table, columns: Array | None, threads: int | None):
        self.table = table
        self.feature_names = table.feature_names(columns)
        self.shape = (table.shape[0], table.shape[1] if columns is None else len(columns))
        self.values = table.extract(columns) if table.extract else table.matrix
        self.matrix = _matrix(self.values, None if table.extract else columns, threads)

    def gather(self, rows: Array) -> Array:
        """The values of these distinct rows, as features x samples."""
        wanted = {"rows": np.sort(rows), "columns": np.arange(self.shape[1])}
        if isinstance(self.matrix, Blocks):
            self.matrix.add(out := np.zeros((self.shape[1], len(rows))), "gather", {}, {}, wanted)
        else:
            out = _core.on_block(self.matrix, "gather", wanted, 1)
        return out[:, np.argsort(np.argsort(rows))]

    def looks_like_counts(self) -> bool:
        """Whole numbers, some of them large. Judged on a few entries, and never on a cluster."""
        matrix, named = self.values, self.table.features is not None
        if is_a(matrix, "dask.array", "Array") or not (named or is_sparse(matrix)):
            return False
        if isinstance(self.matrix, disk.DiskBlocks):
            matrix = self.matrix.corner()
        elif isinstance(matrix, Subset):
            matrix = self.matrix
        if is_sparse(matrix):
            stored = (matrix if matrix.format in ("csr", "csc", "coo") else matrix.tocoo()).data
            values = stored[:: 1 + len(stored) // 50_000]
        else:
            values = matrix[:: 1 + len(matrix) // 50, :: 1 + matrix.shape[1] // 2000]
        values = np.asarray(values, dtype=float)
        values = values[~np.isnan(values)]
        large = 5 if named else 50  # A bare matrix is not surely expression data.
        return bool(
            values.max(initial=0) > large and np.array_equal(values, np.floor(np.abs(values)))
        )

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

    @contextmanager
    def explaining_errors(self, batches: Array | None = None) -> Iterator[None]:
        """Add names, or the likely cause, to an error that gives an entry's position."""
        try:
            yield
        except ValueError as error:
            if place := re.search(r"at row (\d+), column (\d+)", str(error)):
                row, column = map(int, place.groups())
                text = str(error)
                axes = (
                    ("sample", self.table.samples, row),
                    ("feature", self.feature_names, column),
                )
                for axis, names, position in axes:
                    if names is not None:
                        text += f" The {axis} is {listing(names[[position]])}."
                error.args = (self._empty_line(row, column) or text,)
            elif (line := re.match(r"Row (\d+) of X", str(error))) is not None:
                text = str(error)
                for unit, names in (("The sample", self.table.samples), ("Its batch", batches)):
                    if names is not None and (names is not batches or "batch" in str(error)):
                        text += f" {unit} is {listing(names[[int(line[1])]])}."
                error.args = (text,)
            raise
