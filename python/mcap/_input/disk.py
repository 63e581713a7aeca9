"""Blocks read one at a time from a file. A pass reads it once, in its own order."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mcap._input.blocks import Blocks, Grid, Job, Members, listed, on_block, slices
from mcap._input.stored import DenseStore, SparseStore, Subset, store_of
from mcap._typing import Array

BLOCK_BYTES = 64 << 20
FEW_READS = 200  # So many scattered columns are read by themselves, and not with those between.
MOST_GRAM_PASSES = 16  # Past this, the iterative solver reads less.


def _cut(length: int, step: int) -> list[Members]:
    return slices([*range(0, length, max(1, step)), length])


def _compact(positions: Array) -> Members:
    """A slice if one will do, which indexes without a copy."""
    run = (np.diff(positions) == 1).all()
    return slice(int(positions[0]), int(positions[-1]) + 1) if run else positions


def _by_cell(positions: Array, edges: Array) -> Iterator[tuple[Members, slice, Members]]:
    """For each cell with some of the positions: which, the run that has them, and where in it."""
    cells = np.searchsorted(edges, positions, "right")
    order = np.argsort(cells, kind="stable")
    for which in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        own = positions[which]
        first = int(own.min())
        yield _compact(which), slice(first, int(own.max()) + 1), _compact(own - first)


def _both(rows: Members, columns: Members) -> Any:
    fancy = not (isinstance(rows, slice) or isinstance(columns, slice))
    return np.ix_(listed(rows), listed(columns)) if fancy else (rows, columns)


class DiskBlocks(Blocks):
    """A block has those of the subset's rows and columns that lie in one cell of the store."""

    def __init__(self, subset: Subset, threads: int | None):
        super().__init__(subset.shape, subset.matrix.dtype, threads)
        self.store = store_of(subset.matrix)
        chosen = zip((subset.rows, subset.columns), self.shape, strict=True)
        self.positions = [np.arange(size) if own is None else own for own, size in chosen]
        spans = [(int(own.min()), int(own.max()) + 1) for own in self.positions]
        n, p = self.shape
        self.edges = self.store.edges(spans, BLOCK_BYTES, long=int(p > n))
        rows, columns = (
            [which for which, _, _ in _by_cell(*axis)]
            for axis in zip(self.positions, self.edges, strict=True)
        )
        small = isinstance(self.store, DenseStore) and n * p * self.store.entry_bytes <= BLOCK_BYTES
        self.grid = (_cut(n, n), _cut(p, p)) if small else (rows, columns)
        self._only_block: Any = None

    def gram_grid(self, samples: bool) -> Grid | None:
        if not isinstance(self.store, DenseStore):
            return None
        if self.spans(samples):
            return self.grid
        # These slabs cut across the chunks, which are then read several times.
        across = 1 if samples else 0
        depth = BLOCK_BYTES // (self.shape[1 - across] * self.store.entry_bytes)
        slabs = _cut(self.shape[across], depth)
        reach = np.median([np.ptp(self.positions[across][slab]) + 1 for slab in slabs])
        extent = np.ptp(self.positions[across]) + 1
        passes = len(slabs) * min(max(reach, self.store.grain[across]), extent) / extent
        if depth == 0 or passes > MOST_GRAM_PASSES:
            return None
        whole = _cut(self.shape[1 - across], self.shape[1 - across])
        return (whole, slabs) if samples else (slabs, whole)

    def _read_sparse(self, store: SparseStore, rows: Array, columns: Array) -> Any:
        lines, others = (columns, rows) if store.axis else (rows, columns)
        ((_, run, within),) = _by_cell(lines, self.edges[store.axis])
        block = store.read(run, run)
        block = block.T if store.axis else block
        if not isinstance(within, slice):
            block = block[within]
        if not np.array_equal(others, np.arange(block.shape[1])):
            block = block[:, others]
        return block.T if store.axis else block

    def read(self, rows: Members, columns: Members) -> Any:
        own_rows, own_columns = self.positions[0][rows], self.positions[1][columns]
        if isinstance(self.store, SparseStore):
            return self._read_sparse(self.store, own_rows, own_columns)
        downs = list(_by_cell(own_rows, self.edges[0]))
        edges, grains = self.edges[1], np.unique(own_columns // self.store.grain[1])
        if len(grains) <= FEW_READS and 4 * len(grains) < grains[-1] - grains[0]:
            edges = np.union1d(edges, grains * self.store.grain[1])
        acrosses = list(_by_cell(own_columns, edges))
        block = None
        for which_rows, row_run, at_rows in downs:
            for which_columns, column_run, at_columns in acrosses:
                piece = self.store.read(row_run, column_run)[_both(at_rows, at_columns)]
                if len(downs) == len(acrosses) == 1:
                    return piece
                if block is None:
                    block = np.empty_like(piece, shape=(len(own_rows), len(own_columns)))
                block[_both(which_rows, which_columns)] = piece
        return block

    def corner(self) -> Any:
        """A few entries, for little reading."""
        rows, columns = (listed(cuts[0]) for cuts in self.grid)
        by_column = isinstance(self.store, SparseStore) and self.store.axis == 1
        near = (2000, 50) if by_column else (50, 2000)
        for_axes = zip((rows, columns), self.positions, near, strict=True)
        return self.read(*(own[at[own] < at[own].min() + most] for own, at, most in for_axes))

    def run(self, out: Array, job: Job, grid: Grid) -> None:
        if len(grid[0]) == len(grid[1]) == 1:
            if self._only_block is None:
                self._only_block = self.read(grid[0][0], grid[1][0])
        elif job.wanted is not None:  # Only what is wanted is read.
            grid = (self._narrowed(grid[0], job.wanted[0]), self._narrowed(grid[1], job.wanted[1]))
        for rows, columns, target in job.tasks(grid):
            block = self._only_block
            block = self.read(rows.members, columns.members) if block is None else block
            where = (rows.members, columns.members, self.threads, job.name)
            out[target] += on_block(block, *where, rows.operands, columns.operands, job.whole)

    @staticmethod
    def _narrowed(cuts: list[Members], wanted: Array) -> list[Members]:
        kept = (own[np.isin(own, wanted)] for own in map(listed, cuts))
        return [_compact(own) for own in kept if len(own)]
