"""One of the core's operations on X (data/sources/source.hpp), as a task for each block.

This says which part of the operands a block needs and where its answer goes, for blocks that stay
on Dask's workers. The mathematics stays in the core.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from mcap import _core
from mcap._input.arrays import for_core, is_masked
from mcap._support import Array, is_sparse

Grid = tuple[list[slice], list[slice]]  # The blocks' rows and their columns.
Operands: TypeAlias = "_core.Operands"

# The axis of X that the rows of an operation's answer stand for. Others have one answer for all.
ANSWER_AXIS = {"times": 0, "times_sparse": 0, "measure": 0}
ANSWER_AXIS |= {"transposed_times": 1, "moments": 1, "anchored_moments": 1, "spread": 1}


def among(wanted: Array, run: slice) -> Array:
    """Which of `wanted` lie in the run."""
    return np.flatnonzero((wanted >= run.start) & (wanted < run.stop))


def on_block(
    block: Any, rows: slice, columns: slice, threads: int | None, name: str, *parts: Operands
) -> Array:
    """One operation on the block at these rows and columns of X."""
    operands = {key: value for part in parts for key, value in part.items()}
    operands["origin"] = np.array([rows.start, columns.start])
    block = block.to_scipy_sparse() if hasattr(block, "to_scipy_sparse") else block
    if np.shape(block) != (shape := (rows.stop - rows.start, columns.stop - columns.start)):
        raise ValueError(f"A chunk of X has shape {np.shape(block)}, but X declares {shape}.")
    if name == "gram" and is_sparse(block):  # Among dense chunks.
        block = block.toarray()
    try:
        return _core.on_block(for_core(block), name, operands, threads)
    except ValueError as error:
        vars(error)["_masked"] = is_masked(block)
        raise


def _part(operand: Any, run: slice) -> Any:
    if not isinstance(operand, tuple):
        return operand[run]
    starts, indices, values, width = operand  # A sparse matrix with a line for each feature.
    entries = slice(starts[run.start], starts[run.stop])
    return (
        starts[run.start : run.stop + 1] - entries.start,
        indices[entries],
        values[entries],
        width,
    )


@dataclass
class Band:
    """A run of blocks that have the same rows, or the same columns."""

    place: int  # In the grid.
    run: slice
    operands: Operands
    target: Any  # Where their answers go, if this axis decides that.


Task = tuple[Band, Band, Any]  # A block's rows and columns, and where its answer goes.


@dataclass
class Job:
    """An operation, and its operands: for each row, for each column, and for all blocks."""

    name: str
    by_axis: tuple[Operands, Operands]
    whole: Operands
    wanted: tuple[Array, Array] | None = None  # The rows and columns to gather.

    def bands(self, axis: int, runs: list[slice]) -> Iterator[Band]:
        for place, run in enumerate(runs):
            parts = {key: _part(value, run) for key, value in self.by_axis[axis].items()}
            if self.wanted is None:
                yield from [Band(place, run, parts, run)] * (run.stop > run.start)
            elif len(which := among(self.wanted[axis], run)):
                parts["columns" if axis else "rows"] = self.wanted[axis][which] - run.start
                yield Band(place, run, parts, which)

    def tasks(self, grid: Grid) -> Iterator[Task]:
        """Each block that is needed, and where its answer goes."""
        for rows, columns in product(self.bands(0, grid[0]), self.bands(1, grid[1])):
            if self.wanted is not None:
                yield rows, columns, np.ix_(columns.target, rows.target)
            elif self.name in ANSWER_AXIS:
                yield rows, columns, (rows, columns)[ANSWER_AXIS[self.name]].target
            else:
                yield rows, columns, slice(None)
