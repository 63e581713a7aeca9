"""Blocks that stay where Dask keeps them. The user's scheduler runs the core on each."""

from functools import reduce
from operator import add
from typing import Any

import numpy as np

from mcap._input.blocks import Blocks, Grid, Job, on_block, slices
from mcap._optional import is_sparse, need
from mcap._typing import Array

FAN_IN = 8


def _total(*parts: Array) -> Array:
    return reduce(add, parts)


class DaskBlocks(Blocks):
    def __init__(self, array: Any, threads: int | None):
        if np.isnan(array.shape).any():
            raise ValueError("X's chunk sizes are unknown. Call X.compute_chunk_sizes() first.")
        # The scheduler already runs a task on each core.
        super().__init__(array.shape, array.dtype, is_sparse(array._meta), threads or 1)
        self.blocks = array.to_delayed()
        self.grid = (
            slices(np.cumsum([0, *array.chunks[0]]).tolist()),
            slices(np.cumsum([0, *array.chunks[1]]).tolist()),
        )

    def run(self, out: Array, name: str, job: Job, grid: Grid | None = None) -> None:
        dask = need("dask")
        groups: dict[object, tuple[Any, list[Any]]] = {}
        for (i, j), block in np.ndenumerate(self.blocks):
            rows, columns = self.grid[0][i], self.grid[1][j]
            empty = rows.start == rows.stop or columns.start == columns.stop
            if empty or (work := job(rows, columns)) is None:
                continue
            target, arguments = work
            origin = (rows.start, columns.start)
            task = dask.delayed(on_block)(block, origin, self.threads, name, arguments)
            key = (target.start, target.stop) if isinstance(target, slice) else len(groups)
            groups.setdefault(key, (target, []))[1].append(task)

        # Answers bound for one place are summed on the workers, in a fixed tree.
        totals = []
        for _, parts in groups.values():
            while len(parts) > 1:
                starts = range(0, len(parts), FAN_IN)
                parts = [dask.delayed(_total)(*parts[s : s + FAN_IN]) for s in starts]
            totals.append(parts[0])
        for (target, _), total in zip(groups.values(), dask.compute(*totals), strict=True):
            out[target] += total
