"""A matrix in a file, as a reader for the core, which decides what to read and when."""

from typing import Any

import numpy as np

from mcap import _core
from mcap._input.arrays import check_dtype, check_shape, for_core, is_masked, working_dtype
from mcap._input.stored import Subset, store_of
from mcap._support import Array

BLOCK_BYTES = 64 << 20


class DiskReader:
    """cpp/bindings/reader.cpp reads its attributes, and those of its store."""

    def __init__(self, subset: Subset):
        check_shape(subset.shape)
        check_dtype(subset.matrix.dtype)
        self.store = store_of(subset.matrix)
        # The stored positions that are used. None at all stands for the whole axis.
        self.rows: Array = np.zeros(0, int) if subset.rows is None else subset.rows
        self.columns: Array = np.zeros(0, int) if subset.columns is None else subset.columns
        self.single_precision = bool(working_dtype(subset.matrix.dtype) == np.float32)
        self.block_entries = max(1, BLOCK_BYTES // self.store.entry_bytes)
        self.has_masks = False

    def read(self, rows: slice, columns: slice, kept: dict[str, Any]) -> "Array | _core.Sparse":
        """`kept` lasts from one read to the next, and keeps the block alive."""
        kept.pop("block", None)
        block = self.store.read(rows, columns, kept)
        self.has_masks |= is_masked(block)
        kept["block"] = out = for_core(block)
        return out
