"""Blocks that stay where Dask keeps them. The user's scheduler runs the core on each."""

from functools import cached_property, reduce
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np

from mcap._input.arrays import check_dtype, check_shape, working_dtype
from mcap._input.blocks import Grid, Job, Operands, among, on_block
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


def _rows_of(block: Any, parcel: _Parcel) -> Any:
    block = block.to_scipy_sparse() if hasattr(block, "to_scipy_sparse") else block
    return (block.tocsr() if is_sparse(block) else block)[parcel.operands["rows"]]


def _runs(sizes: tuple[int, ...]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]


class DaskBlocks:
    """The core calls `add`, `has_gram`, `spans` and `with_rows`."""

    def __init__(self, array: Any, threads: int | None):
        if np.isnan(array.shape).any():
            raise ValueError("X's chunk sizes are unknown. Call X.compute_chunk_sizes() first.")
        check_shape(array.shape)
        check_dtype(array.dtype)
        self.shape: tuple[int, ...] = array.shape
        self.single_precision = bool(working_dtype(array.dtype) == np.float32)
        self.threads = threads or 1  # The scheduler already runs a task on each core.
        self.array, self.meta = array, array._meta
        self.blocks = array.to_delayed()
        self.grid = (_runs(array.chunks[0]), _runs(array.chunks[1]))

    @cached_property
    def sparse(self) -> bool:
        """from_delayed calls every chunk dense unless told otherwise, so one is asked."""
        probe = need("dask").delayed(_is_sparse)(self.blocks[0, 0])
        return _is_sparse(self.meta) or bool(probe.compute())

    def with_rows(self, rows: Array) -> "DaskBlocks":
        """Each chunk keeps its own, so that no rows move between workers."""
        shares = ((run, among(rows, run)) for run in self.grid[0])
        parts = [
            self.array.blocks[place].map_blocks(
                _rows_of,
                _Parcel({"rows": rows[which] - run.start}),
                chunks=((len(which),), self.array.chunks[1]),
                meta=self.meta,
            )
            for place, (run, which) in enumerate(shares)
            if len(which)
        ]
        return DaskBlocks(need("dask.array").concatenate(parts), self.threads)

    def spans(self, samples: bool) -> bool:
        """Whether each block has all the samples, or all the features."""
        return len(self.grid[0 if samples else 1]) == 1

    def has_gram(self, samples: bool) -> bool:
        return self.spans(samples) and not self.sparse

    def add(
        self, out: Array, name: str, by_row: Operands, by_column: Operands, whole: Operands
    ) -> None:
        """Add each block's answer to `out`."""
        wanted = (whole.pop("rows"), whole.pop("columns")) if name == "gather" else None
        self.run(out, Job(name, (by_row, by_column), whole, wanted), self.grid)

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
                *(rows.run, columns.run, self.threads, job.name),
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
