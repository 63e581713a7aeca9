"""Blocks read one at a time from anything that slices: h5py, Zarr, backed AnnData, memory maps."""

from typing import Any

import numpy as np

from mcap._input.arrays import working_dtype
from mcap._input.blocks import Blocks, Grid, Job, on_block, slices
from mcap._optional import is_sparse
from mcap._typing import Array

BLOCK_BYTES = 64 << 20
LARGEST_BLOCK_BYTES = 512 << 20  # Allowed where it saves passes over the file.
MOST_GRAM_PASSES = 16  # Past this, the iterative solver reads less.
WIDEST = 1 << 18  # Bounds a block's answer, which has a row for each of its columns.


def _cut(length: int, step: int) -> list[slice]:
    return slices([*range(0, length, max(1, step)), length])


class DiskBlocks(Blocks):
    """Follows the array's own chunks. `columns` picks and orders features."""

    def __init__(self, array: Any, columns: Array | None, threads: int | None):
        layout = getattr(array, "format", None)
        super().__init__(tuple(array.shape), array.dtype, layout in ("csr", "csc"), threads)
        self.array, self.columns = array, columns
        n, stored = self.shape
        self.shape = (n, stored if columns is None else len(columns))
        self.entry_bytes = working_dtype(array.dtype).itemsize
        if self.sparse:
            chunks = (1, stored) if layout == "csr" else (n, 1)
        else:
            chunks = getattr(array, "chunks", None) or (1, 1)
        self.grid = self._aligned_grid(*chunks)

    def _aligned_grid(self, chunk_rows: int, chunk_columns: int) -> Grid:
        """Slabs across the short axis if the chunks allow it, since a Gram matrix is their sum."""
        n, p = self.shape
        stored = (n, self.array.shape[1])
        long = 1 if p > n else 0
        steps = [min(chunk_rows, n), min(chunk_columns, stored[1])]
        if stored[1 - long] * steps[long] * self.entry_bytes <= LARGEST_BLOCK_BYTES:
            steps[1 - long] = stored[1 - long]
        for axis in (1 - long, long):
            fit = BLOCK_BYTES // (steps[0] * steps[1] * self.entry_bytes)
            steps[axis] = min(stored[axis], steps[axis] * max(1, fit))
        return _cut(n, steps[0]), _cut(p, steps[1])

    def gram_grid(self, samples: bool) -> Grid | None:
        if self.spans(samples):
            return self.grid
        n, p = self.shape
        entries = LARGEST_BLOCK_BYTES // self.entry_bytes
        if n * p > MOST_GRAM_PASSES * entries:
            return None
        # These slabs cut across the chunks, so each may cost a pass.
        if samples:
            return _cut(n, n), _cut(p, entries // n)
        return _cut(n, entries // p), _cut(p, p)

    def row(self, out: Array, index: int, grid: Grid | None = None) -> None:
        super().row(out, index, ([slice(index, index + 1)], self.grid[1]))

    def _read(self, rows: slice, columns: slice) -> Any:
        if self.columns is None:
            return self.array[rows, columns]
        wanted = self.columns[columns]
        first = int(wanted.min())
        return self.array[rows, first : int(wanted.max()) + 1][:, wanted - first]

    def run(self, out: Array, name: str, job: Job, grid: Grid | None = None) -> None:
        all_rows, all_columns = grid or self.grid
        for rows in all_rows:
            for columns in all_columns:
                if job(rows, columns) is not None:
                    self._run_block(out, name, job, rows, columns)

    def _run_block(self, out: Array, name: str, job: Job, rows: slice, columns: slice) -> None:
        block = self._read(rows, columns)
        width = block.shape[1]
        whole = is_sparse(block) or self.shape[1] <= self.shape[0]
        for part in _cut(width, width if whole else WIDEST):
            left = columns.start + part.start
            if work := job(rows, slice(left, columns.start + part.stop)):
                piece = block if whole else np.asanyarray(block)[:, part]
                out[work[0]] += on_block(piece, (rows.start, left), self.threads, name, work[1])
