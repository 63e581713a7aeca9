"""Tables as structured arrays, which need no pandas."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def records(columns: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """From columns of one length."""
    rows = len(next(iter(columns.values())))
    table = np.empty(rows, [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table
