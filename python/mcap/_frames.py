"""The numbers in a pandas DataFrame."""

import re
from typing import Any

import numpy as np

from mcap._optional import need

NUMERIC = {"floating", "integer", "mixed-integer-float", "boolean", "decimal", "empty"}


def _reject(frame: Any, position: int) -> TypeError:
    name, column = frame.columns[position], frame.iloc[:, position]
    rows = [i for i, value in enumerate(column) if isinstance(value, str)]
    if (
        len(rows) == 1
        and frame.shape[1] > 1
        and all(isinstance(x, str) for x in frame.iloc[rows[0]])
    ):
        return TypeError(
            f"Row {frame.index[rows[0]]!r} is not numeric: it holds {column.iloc[rows[0]]!r}. "
            "If it was a column of names, drop it or make it the index before transposing."
        )
    texts = [value for value in column if isinstance(value, str)]
    odd = [text for text in texts if not re.fullmatch(r"\s*[-+]?\d*\.?\d+([eE][-+]?\d+)?\s*", text)]
    example = (odd or texts or list(column))[0]
    if odd and re.fullmatch(r"\s*[-+]?[\d.]*,\d+([eE][-+]?\d+)?\s*", odd[0]):
        cure = "If that is a decimal comma, read the file with decimal=','; else thousands=','."
    elif texts and len(odd) < len(texts) / 2:
        cure = "Convert it with pd.to_numeric, or list the odd values in read_csv's na_values=."
    else:
        cure = (
            f"If it holds names, make it the index (index_col= when reading, or "
            f"df.set_index({name!r})), before any transpose; otherwise drop it."
        )
    return TypeError(f"Column {name!r} is not numeric: it holds {example!r}. {cure}")


def values_of(frame: Any) -> Any:
    """An array, or a sparse matrix if every column is sparse. No copy of a plain float frame."""
    pandas = need("pandas")
    dtypes = set(frame.dtypes)
    doubtful = {dtype for dtype in dtypes if dtype.kind not in "biuf"}
    for j, dtype in enumerate(frame.dtypes if doubtful else ()):
        if dtype in doubtful and pandas.api.types.infer_dtype(frame.iloc[:, j]) not in NUMERIC:
            raise _reject(frame, j)
    if dtypes and all(isinstance(d, pandas.SparseDtype) and d.fill_value == 0 for d in dtypes):
        return frame.sparse.to_coo()
    if len(dtypes) == 1 and not doubtful and isinstance(next(iter(dtypes)), np.dtype):
        return frame.to_numpy()
    if doubtful:
        frame = frame.where(frame.notna(), np.nan)
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)
