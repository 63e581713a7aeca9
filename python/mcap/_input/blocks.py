"""A matrix too large to hold, as blocks.

Each of the core's operations on X (cpp/src/data/source.hpp) is a sum of the same operation on
X's blocks. This module says which part of the operands a block needs and where its answer goes;
subclasses say how blocks are reached. The mathematics stays in the core.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from mcap import _core
from mcap._input.arrays import check_dtype, check_shape, for_core, is_masked, working_dtype
from mcap._input.members import Members, among, count, listed
from mcap._support import Array, is_sparse

Grid = tuple[list[Members], list[Members]]  # The blocks' rows and their columns, each ascending.
Operands: TypeAlias = "_core.Operands"

# The axis of X that the rows of an operation's answer stand for. Others have one answer for all.
ANSWER_AXIS = {"times": 0, "times_sparse": 0, "measure": 0}
ANSWER_AXIS |= {"transposed_times": 1, "moments": 1, "own_moments": 1, "spread": 1}


def naming_masks(text: str, X: Any) -> str:
    """The core sees a masked entry as NaN."""
    return text.replace("has NaN at", "has NaN or a masked entry at") if is_masked(X) else text


def on_block(
    block: Any, rows: Members, columns: Members, threads: int | None, name: str, *parts: Operands
) -> Array:
    """One operation on the block at these rows and columns of X."""
    operands = {key: value for part in parts for key, value in part.items()}
    block = block.to_scipy_sparse() if hasattr(block, "to_scipy_sparse") else block
    if np.shape(block) != (shape := (count(rows), count(columns))):
        raise ValueError(f"A chunk of X has shape {np.shape(block)}, but X declares {shape}.")
    if name == "gram" and is_sparse(block):  # Among dense chunks.
        block = block.toarray()
    try:
        return _core.on_block(for_core(block), name, operands, threads)
    except ValueError as error:

        def in_x(place: re.Match[str]) -> str:
            return f"at row {listed(rows)[int(place[1])]}, column {listed(columns)[int(place[2])]}"

        error.args = (re.sub(r"at row (\d+), column (\d+)", in_x, naming_masks(str(error), block)),)
        raise


def _part(operand: Any, members: Members) -> Any:
    if not isinstance(operand, tuple):
        return operand[members]
    starts, indices, values, width = operand  # A sparse matrix with a line for each feature.
    sizes = np.diff(starts)[members]
    own = np.r_[0, np.cumsum(sizes)]
    entries = np.repeat(starts[:-1][members] - own[:-1], sizes) + np.arange(own[-1])
    return own, indices[entries], values[entries], width


@dataclass
class Band:
    """A run of blocks that have the same rows, or the same columns."""

    place: int  # In the grid.
    members: Members
    operands: Operands
    target: Any  # Where their answers go, if this axis says.


Task = tuple[Band, Band, Any]  # A block's rows and columns, and where its answer goes.


@dataclass
class Job:
    """An operation, and its operands: for each row, for each column, and for all blocks."""

    name: str
    by_axis: tuple[Operands, Operands]
    whole: Operands
    wanted: tuple[Array, Array] | None = None  # The rows and columns to gather.

    def bands(self, axis: int, cuts: list[Members]) -> Iterator[Band]:
        targets: Iterable[Members] = cuts if self.wanted is None else among(self.wanted[axis], cuts)
        for place, (members, target) in enumerate(zip(cuts, targets, strict=True)):
            local: Operands = {}
            if self.wanted is not None:
                positions = np.searchsorted(listed(members), self.wanted[axis][target])
                local = {"columns" if axis else "rows": positions}
            if count(target):
                parts = {key: _part(value, members) for key, value in self.by_axis[axis].items()}
                yield Band(place, members, parts | local, target)

    def tasks(self, grid: Grid) -> Iterator[Task]:
        """Each block that is needed, and where its answer goes."""
        for rows, columns in product(self.bands(0, grid[0]), self.bands(1, grid[1])):
            if self.wanted is not None:
                yield rows, columns, np.ix_(columns.target, rows.target)
            elif self.name in ANSWER_AXIS:
                yield rows, columns, (rows, columns)[ANSWER_AXIS[self.name]].target
            else:
                yield rows, columns, slice(None)


class Blocks(ABC):
    """The core calls `add`, `has_gram` and `spans`."""

    grid: Grid

    def __init__(self, shape: tuple[int, ...], dtype: Any, threads: int | None):
        check_shape(shape)
        check_dtype(dtype)
        self.shape = shape
        self.threads = threads
        self.single_precision = working_dtype(dtype) == np.float32

    @abstractmethod
    def run(self, out: Array, job: Job, grid: Grid) -> None:
        """Add the answer of each block of `grid` to `out`."""

    @abstractmethod
    def gram_grid(self, samples: bool) -> Grid | None:
        """Dense blocks that have all the samples, or all the features, if there are such."""

    def spans(self, samples: bool) -> bool:
        """Whether each block has all the samples, or all the features."""
        return len(self.grid[0 if samples else 1]) == 1

    def has_gram(self, samples: bool) -> bool:
        return self.gram_grid(samples) is not None

    def add(
        self, out: Array, name: str, by_row: Operands, by_column: Operands, whole: Operands
    ) -> None:
        wanted = (whole.pop("rows"), whole.pop("columns")) if name == "gather" else None
        grid = self.gram_grid(whole["samples"]) if name == "gram" else None
        self.run(out, Job(name, (by_row, by_column), whole, wanted), grid or self.grid)
