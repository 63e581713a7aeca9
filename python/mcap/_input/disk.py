"""Blocks read one at a time from a file. A pass reads it once, in its own order."""

from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from mcap import _core
from mcap._input.blocks import Blocks, Grid, Job, Task, on_block
from mcap._input.members import Members, among, by_cell, compact, cut, listed
from mcap._input.stored import DenseStore, Subset, store_of
from mcap._support import Array

BLOCK_BYTES = 64 << 20
MOST_GRAM_PASSES = 16  # Past this, the iterative solver reads less.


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
            [which for which, _, _ in by_cell(*axis)]
            for axis in zip(self.positions, self.edges, strict=True)
        )
        small = isinstance(self.store, DenseStore) and n * p * self.store.entry_bytes <= BLOCK_BYTES
        self.grid = (cut(n, n), cut(p, p)) if small else (rows, columns)
        self._only_block: Any = None

    def gram_grid(self, samples: bool) -> Grid | None:
        if not isinstance(self.store, DenseStore):
            return None
        if self.spans(samples):
            return self.grid
        # These slabs cut across the chunks, which are then read several times.
        across = 1 if samples else 0
        depth = BLOCK_BYTES // (self.shape[1 - across] * self.store.entry_bytes)
        slabs = cut(self.shape[across], depth)
        reach = np.median([np.ptp(self.positions[across][slab]) + 1 for slab in slabs])
        extent = np.ptp(self.positions[across]) + 1
        passes = len(slabs) * min(max(reach, self.store.grain[across]), extent) / extent
        if depth == 0 or passes > MOST_GRAM_PASSES:
            return None
        whole = cut(self.shape[1 - across], self.shape[1 - across])
        return (whole, slabs) if samples else (slabs, whole)

    def read(self, rows: Members, columns: Members) -> Any:
        return self.store.read(self.positions[0][rows], self.positions[1][columns], self.edges)

    def corner(self) -> Any:
        """A few entries, for little reading."""
        rows, columns = (listed(cuts[0]) for cuts in self.grid)
        near = (2000, 50) if self.store.axis else (50, 2000)
        for_axes = zip((rows, columns), self.positions, near, strict=True)
        return self.read(*(own[at[own] < at[own].min() + most] for own, at, most in for_axes))

    def run(self, out: Array, job: Job, grid: Grid) -> None:
        if len(grid[0]) == len(grid[1]) == 1:
            if self._only_block is None:
                self._only_block = self.read(grid[0][0], grid[1][0])
        elif job.wanted is not None:  # Only what is wanted is read.
            grid = (self._narrowed(grid[0], job.wanted[0]), self._narrowed(grid[1], job.wanted[1]))
        with closing(self._with_blocks(job.tasks(grid))) as tasks:
            for (rows, columns, target), block in tasks:
                where = (rows.members, columns.members, self.threads, job.name)
                out[target] += on_block(block, *where, rows.operands, columns.operands, job.whole)

    def _with_blocks(self, tasks: Iterator[Task]) -> Generator[tuple[Task, Any], None, None]:
        """Given a second thread, the next block is read while this one is worked on."""

        def fetch() -> tuple[Task, Any] | None:
            if (task := next(tasks, None)) is None:
                return None
            block = self._only_block
            return task, self.read(task[0].members, task[1].members) if block is None else block

        if self._only_block is not None or (self.threads or _core.default_threads()) == 1:
            yield from iter(fetch, None)
            return
        from concurrent.futures import ThreadPoolExecutor  # Slow to import.

        with ThreadPoolExecutor(1) as reader:
            ahead = reader.submit(fetch)
            while (current := ahead.result()) is not None:
                ahead = reader.submit(fetch)
                yield current

    @staticmethod
    def _narrowed(cuts: list[Members], wanted: Array) -> list[Members]:
        shares = zip(map(listed, cuts), among(wanted, cuts), strict=True)
        kept = (own[np.isin(own, wanted[which])] for own, which in shares)
        return [compact(own) for own in kept if len(own)]
