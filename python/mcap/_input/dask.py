"""Blocks that stay where Dask keeps them. The user's scheduler runs the core on each."""

from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np

from mcap._input.blocks import Blocks, Grid, Job, Operands, on_block
from mcap._input.members import slices
from mcap._support import Array, is_sparse, need

FAN_IN = 4


def _total(*parts: Array) -> Array:
    return reduce(add, parts)


def _is_sparse(block: Any) -> bool:
    return is_sparse(block) or hasattr(block, "to_scipy_sparse")


class _Parcel:
    """Operands that Dask does not look into, and so puts into the graph as one item."""

    def __init__(self, operands: Operands):
        self.operands = operands


def _on_chunk(block: Any, *where: Any, parcels: tuple[_Parcel, ...]) -> Array:
    return on_block(block, *where, *(parcel.operands for parcel in parcels))


class DaskBlocks(Blocks):
    def __init__(self, array: Any, threads: int | None):
        if np.isnan(array.shape).any():
            raise ValueError("X's chunk sizes are unknown. Call X.compute_chunk_sizes() first.")
        # The scheduler already runs a task on each core.
        super().__init__(array.shape, array.dtype, threads or 1)
        self.meta = array._meta
        self.blocks = array.to_delayed()
        self.grid = (
            slices(np.cumsum([0, *array.chunks[0]]).tolist()),
            slices(np.cumsum([0, *array.chunks[1]]).tolist()),
        )

    @cached_property
    def sparse(self) -> bool:
        """from_delayed calls every chunk dense unless told otherwise, so one is asked."""
        probe = need("dask").delayed(_is_sparse)(self.blocks[0, 0])
        return _is_sparse(self.meta) or bool(probe.compute())

    def gram_grid(self, samples: bool) -> Grid | None:
        return self.grid if self.spans(samples) and not self.sparse else None

    def run(self, out: Array, job: Job, grid: Grid) -> None:
        dask = need("dask")
        parcels: dict[object, Any] = {}

        def once(key: object, operands: Operands) -> Any:
            if key not in parcels:
                parcels[key] = dask.delayed(_Parcel(operands), traverse=False, pure=False)
            return parcels[key]

        groups: dict[object, tuple[Any, list[Any]]] = {}
        for rows, columns, target in job.tasks(grid):
            shared = (
                once("whole", job.whole),
                once((0, rows.place), rows.operands),
                once((1, columns.place), columns.operands),
            )
            task = dask.delayed(_on_chunk, pure=False)(
                self.blocks[rows.place, columns.place],
                *(rows.members, columns.members, self.threads, job.name),
                parcels=shared,
            )
            key = (target.start, target.stop) if isinstance(target, slice) else len(groups)
            groups.setdefault(key, (target, []))[1].append(task)

        # Answers bound for one place are summed on the workers, in a fixed tree.
        total = dask.delayed(_total, pure=False)
        totals = []
        for _, parts in groups.values():
            while len(parts) > 1:
                parts = [total(*parts[s : s + FAN_IN]) for s in range(0, len(parts), FAN_IN)]
            totals.append(parts[0])
        for (target, _), answer in zip(groups.values(), dask.compute(*totals), strict=True):
            out[target] += answer
