"""A matrix too large to hold, as blocks.

Each of the core's operations on X (cpp/src/data/source.hpp) is a sum of the same operation on
X's blocks. This module says which part of the operands a block needs and where its answer goes;
subclasses say how blocks are reached. The mathematics stays in the core.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mcap import _core
from mcap._input.arrays import check_dtype, check_shape, for_core, working_dtype
from mcap._typing import Array

Grid = tuple[list[slice], list[slice]]
# For a block's rows and columns: where its answer goes in the output, and the arguments that it
# gets. None if the block is not needed.
Job = Callable[[slice, slice], tuple[Any, tuple[Any, ...]] | None]
Bands = tuple[Array, Array]  # Each feature's band, and the bands' weights.
ALL = slice(None)


def slices(edges: Sequence[int]) -> list[slice]:
    return [slice(int(start), int(stop)) for start, stop in pairwise(edges)]


def on_block(
    block: Any, origin: tuple[int, int], threads: int | None, name: str, arguments: tuple[Any, ...]
) -> Array:
    answer: Array = getattr(_core.Block(for_core(block, origin), *origin, threads), name)(
        *arguments
    )
    return answer


class Blocks(ABC):
    """The methods that take `out` are called by the core, and add their result to it."""

    grid: Grid

    def __init__(self, shape: tuple[int, ...], dtype: Any, sparse: bool, threads: int | None):
        check_shape(shape)
        check_dtype(dtype)
        self.shape = shape
        self.sparse = sparse
        self.threads = threads
        self.single_precision = working_dtype(dtype) == np.float32

    @abstractmethod
    def run(self, out: Array, name: str, job: Job, grid: Grid | None = None) -> None:
        """Add the answer of each block of `grid` (by default, self.grid) to `out`."""

    def spans(self, samples: bool) -> bool:
        """Whether each block has all the samples, or all the features."""
        return len(self.grid[0 if samples else 1]) == 1

    def gram_grid(self, samples: bool) -> Grid | None:
        return self.grid if self.spans(samples) else None

    def has_gram(self, samples: bool) -> bool:
        return not self.sparse and self.gram_grid(samples) is not None

    def gram(self, out: Array, samples: bool, centre: Array, bands: Bands, precise: int) -> None:
        def job(_: slice, c: slice) -> Any:
            return ALL, (samples, centre[c], (bands[0][c], bands[1]), bool(precise))

        self.run(out, "gram", job, self.gram_grid(samples))

    def gram_times(
        self, out: Array, samples: bool, centre: Array, bands: Bands, precise: int, b: Array
    ) -> None:
        """Only if each block spans that side."""

        def job(_: slice, c: slice) -> Any:
            return ALL, (samples, centre[c], (bands[0][c], bands[1]), bool(precise), b)

        self.run(out, "gram_times", job)

    def moments(self, out: Array, centre: Array) -> None:
        self.run(out, "moments", lambda _, c: (c, (centre[c],)))

    def times(self, out: Array, centre: Array, w: Array) -> None:
        self.run(out, "times", lambda r, c: (r, (centre[c], w[c])))

    def measure(self, out: Array, centre: Array, w: Array, precise: int) -> None:
        self.run(out, "measure", lambda r, c: (r, (centre[c], w[c], bool(precise))))

    def transposed_times(self, out: Array, centre: Array, u: Array) -> None:
        self.run(out, "transposed_times", lambda r, c: (c, (centre[c], u[r])))

    def times_sparse(self, out: Array, centre: Array, w: tuple[Array, Array, Array, int]) -> None:
        starts, indices, values, width = w

        def job(r: slice, c: slice) -> Any:
            own = starts[c.start : c.stop + 1]
            entries = slice(own[0], own[-1])
            return r, (centre[c], (own - own[0], indices[entries], values[entries], width))

        self.run(out, "times_sparse", job)

    def spread(self, out: Array, weights: Array, means: Array) -> None:
        self.run(out, "spread", lambda r, c: (c, (weights[r], means[c])))

    def gather(self, out: Array, rows: Array, columns: Array) -> None:
        def job(r: slice, c: slice) -> Any:
            i = np.flatnonzero((rows >= r.start) & (rows < r.stop))
            j = np.flatnonzero((columns >= c.start) & (columns < c.stop))
            local = (rows[i] - r.start, columns[j] - c.start)
            return (np.ix_(j, i), local) if len(i) and len(j) else None

        self.run(out, "gather", job)

    def row(self, out: Array, index: int, grid: Grid | None = None) -> None:
        def job(r: slice, c: slice) -> Any:
            return (c, (index - r.start,)) if r.start <= index < r.stop else None

        self.run(out, "row", job, grid)

    def require_finite(self, out: Array) -> None:
        self.run(out, "require_finite", lambda _r, _c: (ALL, ()))
