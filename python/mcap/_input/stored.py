"""The kinds of matrix that a file holds, and how a block of each is read."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcap._input.arrays import MALFORMED, compressed, working_dtype
from mcap._support import Array, is_a

HDF5_BUFFER_BYTES = 64 << 10  # What HDF5 fetches of a contiguous data set, however little is asked.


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
        if self.rows is not None and self.columns is not None:
            return np.asanyarray(self.matrix[np.ix_(self.rows, self.columns)])
        rows, columns = (slice(None) if own is None else own for own in (self.rows, self.columns))
        return np.asanyarray(self.matrix[rows, columns])

    def with_columns(self, columns: Array | None) -> "Subset":
        if columns is None:
            return self
        return Subset(
            self.matrix, self.rows, columns if self.columns is None else self.columns[columns]
        )


class DenseStore:
    """Anything that slices: h5py, Zarr, memory maps, and arrays that need converting."""

    by_row, starts = True, np.zeros(0, np.int64)

    def __init__(self, array: Any):
        self.array, self.shape = array, tuple(array.shape)
        self.entry_bytes = max(working_dtype(array.dtype).itemsize, np.dtype(array.dtype).itemsize)
        self.hdf5 = is_a(array, "h5py", "Dataset")
        contiguous = (1, HDF5_BUFFER_BYTES // array.dtype.itemsize if self.hdf5 else 1)
        # Reading less than one of these saves nothing.
        self.chunks = tuple(getattr(array, "chunks", None) or contiguous)
        self.divisible = self.hdf5 and array.compression is None

    def read(self, rows: slice, columns: slice, kept: dict[str, Any]) -> Any:
        if not self.hdf5:
            return np.asanyarray(self.array[rows, columns])
        # Into the last block's memory, since the system would have to clear fresh pages.
        shape = (rows.stop - rows.start, columns.stop - columns.start)
        if len(kept.get("room", ())) < (size := shape[0] * shape[1]):
            kept["room"] = np.empty(size, self.array.dtype)
        self.array.read_direct(block := kept["room"][:size].reshape(shape), (rows, columns))
        return block


class SparseStore:
    """CSR or CSC as anndata writes it. Its own slicing may read a whole matrix, so is not used."""

    chunks, divisible = (1, 1), False

    def __init__(self, dataset: Any):
        group = dataset.group
        self.shape = tuple(dataset.shape)
        self.by_row = getattr(dataset, "format", None) == "csr"
        self.values, self.indices = group["data"], group["indices"]
        self.starts = np.asarray(group["indptr"][:], dtype=np.int64)
        self.entry_bytes = working_dtype(self.values.dtype).itemsize + self.indices.dtype.itemsize
        stored = min(self.values.shape[0], self.indices.shape[0])
        lines = len(self.starts) == self.shape[0 if self.by_row else 1] + 1
        if not lines or (np.diff(np.r_[0, self.starts, stored]) < 0).any():
            raise ValueError(MALFORMED.format("its index pointer does not match its entries"))

    def read(self, rows: slice, columns: slice, kept: dict[str, Any]) -> Any:
        lines, along = (rows, columns) if self.by_row else (columns, rows)
        starts = self.starts[lines.start : lines.stop + 1]
        entries = slice(int(starts[0]), int(starts[-1]))
        values, indices = self.values[entries], self.indices[entries]
        if values.dtype != bool:  # SciPy lacks some dtypes.
            values = values.astype(working_dtype(values.dtype), copy=False)
        width = self.shape[1 if self.by_row else 0]
        block = compressed(values, indices, starts - starts[0], width)
        block = block if along.stop - along.start == width else block[:, along]
        return block if self.by_row else block.T


def store_of(matrix: Any) -> DenseStore | SparseStore:
    return SparseStore(matrix) if hasattr(matrix, "group") else DenseStore(matrix)
