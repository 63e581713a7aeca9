"""Blocks read one at a time from a file. A pass reads it once, in its own order."""

import threading
from collections import deque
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
        self._reading = threading.Lock()  # A store need not be safe to read from two threads.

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
        threads = self.threads or _core.default_threads()
        if threads == 1 or len(grid[0]) == len(grid[1]) == 1:
            for task in job.tasks(grid):
                out[task[2]] += self._answer(job, task, threads)
            return
        from concurrent.futures import ThreadPoolExecutor  # Slow to import.

        # Reading takes a core too. So two teams each read a block, in turn, and then work on it.
        teams, pending = ThreadPoolExecutor(2), deque[tuple[Any, Any]]()

        def collect(leaving: int) -> None:
            while len(pending) > leaving:
                target, answer = pending.popleft()
                out[target] += answer.result()

        try:
            for task in job.tasks(grid):
                pending.append((task[2], teams.submit(self._answer, job, task, -(-threads // 2))))
                collect(leaving=2)
            collect(leaving=0)
        finally:
            teams.shutdown(cancel_futures=True)

    def _answer(self, job: Job, task: Task, threads: int) -> Array:
        rows, columns, _ = task
        with self._reading:
            block = self._only_block
            block = self.read(rows.members, columns.members) if block is None else block
        where = (rows.members, columns.members, threads, job.name)
        return on_block(block, *where, rows.operands, columns.operands, job.whole)

    @staticmethod
    def _narrowed(cuts: list[Members], wanted: Array) -> list[Members]:
        shares = zip(map(listed, cuts), among(wanted, cuts), strict=True)
        kept = (own[np.isin(own, wanted[which])] for own, which in shares)
        return [compact(own) for own in kept if len(own)]
