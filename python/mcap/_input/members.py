"""Some of a matrix's rows, or of its columns: a slice where one will do, or else positions."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mcap._support import Array

Members = slice | Array


def slices(edges: Sequence[int]) -> list[Members]:
    return [slice(int(start), int(stop)) for start, stop in pairwise(edges)]


def cut(length: int, step: int) -> list[Members]:
    return slices([*range(0, length, max(1, step)), length])


def listed(members: Members) -> Array:
    return np.arange(members.start, members.stop) if isinstance(members, slice) else members


def count(members: Members) -> int:
    return int(members.stop - members.start) if isinstance(members, slice) else len(members)


def compact(positions: Array) -> Members:
    """A slice if one will do, which indexes without a copy."""
    run = (np.diff(positions) == 1).all()
    return slice(int(positions[0]), int(positions[-1]) + 1) if run else positions


def both(rows: Members, columns: Members) -> Any:
    """The index of all these rows in all these columns."""
    if isinstance(rows, slice) or isinstance(columns, slice):
        return rows, columns
    return np.ix_(rows, columns)


def among(wanted: Array, cuts: list[Members]) -> Iterator[Array]:
    """For each ascending cut, which of `wanted` it has. Only those within its range are tried."""
    order = np.argsort(wanted, kind="stable")
    ascending = wanted[order]
    for own in map(listed, cuts):
        first, stop = np.searchsorted(ascending, (own[0], own[-1] + 1)) if len(own) else (0, 0)
        yield np.sort(order[first:stop][np.isin(ascending[first:stop], own)])


def by_cell(positions: Array, edges: Array) -> Iterator[tuple[Members, slice, Members]]:
    """For each cell with some of the positions: which, the run that has them, and where in it."""
    cells = np.searchsorted(edges, positions, "right")
    order = np.argsort(cells, kind="stable")
    for which in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        own = positions[which]
        first = int(own.min())
        yield compact(which), slice(first, int(own.max()) + 1), compact(own - first)
