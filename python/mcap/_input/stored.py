"""A matrix in a file, cut into cells that can each be read within a budget of bytes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcap._input.arrays import MALFORMED, compressed, working_dtype
from mcap._input.members import both, by_cell
from mcap._support import Array, is_a

LONGEST = 1 << 18  # Bounds a block's answer, which has a row for each of its rows or columns.
HDF5_BUFFER_BYTES = 64 << 10  # What HDF5 fetches of a contiguous data set, however little is asked.
FEW_READS = 200  # So many scattered columns are read by themselves, and not with those between.

Span = tuple[int, int]


@dataclass(frozen=True)
class Subset:
    """matrix[rows][:, columns], unread. None is all of an axis."""

    matrix: Any
    rows: Array | None = None
    columns: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        axes = zip((self.rows, self.columns), self.matrix.shape, strict=True)
        return tuple(size if chosen is None else len(chosen) for chosen, size in axes)

    def copy(self) -> Any:
        """Of a matrix in memory."""
        chosen = (slice(None) if own is None else own for own in (self.rows, self.columns))
        return np.asanyarray(self.matrix[both(*chosen)])

    def with_columns(self, columns: Array | None) -> "Subset":
        if columns is None:
            return self
        return Subset(
            self.matrix, self.rows, columns if self.columns is None else self.columns[columns]
        )


class DenseStore:
    """Anything that slices: h5py, Zarr, memory maps, and arrays that need converting."""

    axis = 0  # That of its lines.

    def __init__(self, array: Any):
        self.array = array
        self.entry_bytes = max(working_dtype(array.dtype).itemsize, np.dtype(array.dtype).itemsize)
        hdf5 = is_a(array, "h5py", "Dataset")
        contiguous = (1, HDF5_BUFFER_BYTES // array.dtype.itemsize if hdf5 else 1)
        # Reading less than one of these saves nothing.
        self.grain = tuple(getattr(array, "chunks", None) or contiguous)
        self.divisible = hdf5 and array.compression is None

    def edges(self, spans: list[Span], budget: int, long: int) -> list[Array]:
        """Whole chunks; and slabs across the short axis if they fit, which sum to a Gram matrix."""
        entries = max(1, budget // self.entry_bytes)
        firsts = [
            start - start % grain for (start, _), grain in zip(spans, self.grain, strict=True)
        ]
        extents = [stop - first for (_, stop), first in zip(spans, firsts, strict=True)]
        steps = [min(grain, extent) for grain, extent in zip(self.grain, extents, strict=True)]
        if self.divisible and steps[0] * steps[1] > entries:
            steps[1] = min(steps[1], entries)
            steps[0] = entries // steps[1]
        for axis in (1 - long, long):
            if extents[axis] * steps[1 - axis] <= entries and extents[axis] <= LONGEST:
                steps[axis] = extents[axis]
            room = min(entries // (steps[0] * steps[1]), LONGEST // steps[axis])
            steps[axis] = min(extents[axis], steps[axis] * max(1, room))
        return [
            np.r_[np.arange(first, stop, step), stop]
            for first, (_, stop), step in zip(firsts, spans, steps, strict=True)
        ]

    def read(self, rows: Array, columns: Array, edges: list[Array]) -> Any:
        """A cell at a time."""
        across, first = edges[1], columns.min() // self.grain[1]
        grains = first + np.flatnonzero(np.bincount(columns // self.grain[1] - first))
        if len(grains) <= FEW_READS and 4 * len(grains) < grains[-1] - grains[0]:
            across = np.union1d(across, grains * self.grain[1])
        downs, acrosses = list(by_cell(rows, edges[0])), list(by_cell(columns, across))
        block = None
        for which_rows, row_run, at_rows in downs:
            for which_columns, column_run, at_columns in acrosses:
                piece = np.asanyarray(self.array[row_run, column_run])[both(at_rows, at_columns)]
                if len(downs) == len(acrosses) == 1:
                    return piece
                if block is None:
                    block = np.empty_like(piece, shape=(len(rows), len(columns)))
                block[both(which_rows, which_columns)] = piece
        return block


class SparseStore:
    """CSR or CSC as anndata writes it. Its own slicing may read a whole matrix, so is not used."""

    def __init__(self, dataset: Any):
        group = dataset.group
        self.shape = tuple(dataset.shape)
        self.axis = 0 if getattr(dataset, "format", None) == "csr" else 1  # That of its lines.
        self.values, self.indices = group["data"], group["indices"]
        self.starts = np.asarray(group["indptr"][:], dtype=np.int64)
        self.entry_bytes = working_dtype(self.values.dtype).itemsize + self.indices.dtype.itemsize
        stored = min(self.values.shape[0], self.indices.shape[0])
        lines = len(self.starts) == self.shape[self.axis] + 1
        if not lines or (np.diff(np.r_[0, self.starts, stored]) < 0).any():
            raise ValueError(MALFORMED.format("its index pointer does not match its entries"))

    def edges(self, spans: list[Span], budget: int, long: int) -> list[Array]:
        """Runs of whole lines, by the entries that they hold."""
        start, stop = spans[self.axis]
        cuts = [start]
        while (first := cuts[-1]) < stop:
            full = self.starts[first] + budget // self.entry_bytes
            last = int(np.searchsorted(self.starts, full, "right")) - 1
            cuts.append(min(max(last, first + 1), first + LONGEST, stop))
        edges = [np.array(cuts), np.array([0, self.shape[1 - self.axis]])]
        return edges[::-1] if self.axis else edges

    def _lines(self, lines: slice) -> Any:
        """As rows."""
        starts = self.starts[lines.start : lines.stop + 1]
        entries = slice(int(starts[0]), int(starts[-1]))
        values, indices = self.values[entries], self.indices[entries]
        if values.dtype != bool:  # SciPy lacks some dtypes.
            values = values.astype(working_dtype(values.dtype), copy=False)
        return compressed(values, indices, starts - starts[0], self.shape[1 - self.axis])

    def read(self, rows: Array, columns: Array, edges: list[Array]) -> Any:
        """Within one cell."""
        lines, others = (columns, rows) if self.axis else (rows, columns)
        ((_, run, within),) = by_cell(lines, edges[self.axis])
        block = self._lines(run)
        if not isinstance(within, slice):
            block = block[within]
        if not np.array_equal(others, np.arange(block.shape[1])):
            block = block[:, others]
        return block.T if self.axis else block


def store_of(matrix: Any) -> DenseStore | SparseStore:
    return SparseStore(matrix) if hasattr(matrix, "group") else DenseStore(matrix)
