"""The numbers in a data frame; and, where it holds something else, how it came to."""

import re
from typing import Any

import numpy as np

from mcap._input.arrays import check_shape, working_dtype
from mcap._input.values import is_missing
from mcap._support import Array, need

NUMERIC = {"floating", "integer", "mixed-integer-float", "boolean", "decimal", "empty"}
SEPARATORS = ("\t", ";", ",", "|", " ")


def check_layout(frame: Any) -> None:
    """A file read with the wrong separator has each line in one field. It may be transposed."""
    for fields, lines in ((frame.columns, frame.index), (frame.index, frame.columns)):
        if len(fields) > 1 or len(lines) == 0:
            continue
        header = str(fields[0] if len(fields) else lines.name)
        line = str(lines[0]) + (str(frame.iat[0, 0]) if frame.size else "")
        for separator in SEPARATORS:
            least = 3 if separator == " " else 1 + (frame.size > 0)
            if min(header.count(separator), line.count(separator)) >= least:
                error = ValueError if frame.size == 0 else TypeError
                raise error(
                    f"X has each line of its file in one field, such as {header[:30]!r}. Read the "
                    f"file with sep={separator!r}."
                )
    check_shape(frame.shape)


def _misread_numbers(texts: list[str]) -> tuple[str, str] | None:
    """An example and the cure, if these are numbers that were read as text, and not names."""
    odd = [
        text
        for text in texts
        if not re.fullmatch(r"\s*[-+]?\d*\.?\d+([eE][-+]?\d+)?\s*", text, re.ASCII)
    ]
    if odd and re.fullmatch(r"\s*[-+]?[\d.]*,\d+([eE][-+]?\d+)?\s*", odd[0]):
        cure = "If that is a decimal comma, read the file with decimal=','; else thousands=','."
        return odd[0], cure
    if odd and re.fullmatch(r"\s*(\N{MINUS SIGN}[\d.]+|\([\d.]+\)|[\d.]+-)\s*", odd[0]):
        return odd[0], "If that is a negative number, write it with a plain '-' in front."
    if len(odd) < len(texts) / 2:
        cure = "Convert it with pd.to_numeric, or list the odd values in read_csv's na_values=."
        return (odd or texts)[0], cure
    return None


def _reject(frame: Any, position: int) -> TypeError:
    name, column = frame.columns[position], frame.iloc[:, position]
    rows = [i for i, value in enumerate(column) if isinstance(value, str)]
    if rows and any(
        len(axis) > 2 and all(str(x).startswith("Unnamed: ") for x in axis[1:])
        for axis in frame.axes
    ):
        return TypeError(
            "X's names are among its values, as when a file has a title or notes above its "
            "header. Skip those lines when reading, with skiprows= or comment=."
        )
    line, values = f"Column {name!r}", list(column)
    cure = f"Drop it, or make it the index with df.set_index({name!r})."
    # Transposing makes a row of a column that was read as text.
    if (
        len(rows) == 1
        and frame.shape[1] > 1
        and all(isinstance(x, str) for x in frame.iloc[rows[0]])
    ):
        line, values = f"Row {frame.index[rows[0]]!r}", list(frame.iloc[rows[0]])
        cure = "If it was a column of names, drop it or make it the index before transposing."
    elif rows:
        cure = (
            f"If it holds names, make it the index (index_col= when reading, or "
            f"df.set_index({name!r})), before any transpose; otherwise drop it."
        )
    texts = [value for value in values if isinstance(value, str)]
    example, cure = _misread_numbers(texts) or ((texts or values)[0], cure)
    return TypeError(f"{line} is not numeric: it holds {example!r}. {cure}")


def _sparse_columns(frame: Any) -> Any:
    """CSC. pandas' own conversion fails on mixed dtypes."""
    columns = [column.array for _, column in frame.items()]
    dtype = working_dtype(np.result_type(*{column.dtype.subtype for column in columns}))
    values = np.concatenate([column.sp_values for column in columns], dtype=dtype)
    rows = np.concatenate([column.sp_index.to_int_index().indices for column in columns])
    starts = np.cumsum([0, *(len(column.sp_values) for column in columns)])
    return need("scipy.sparse").csc_array((values, rows, starts), shape=frame.shape)


def _dense(column: Any) -> Any:
    """pandas' own conversion casts what is not stored to the dtype of what is, even NaN."""
    if not hasattr(column, "sparse"):
        return column
    array, fill = column.array, column.array.fill_value
    values = np.full(
        len(array), np.nan if is_missing(fill) else fill, working_dtype(array.dtype.subtype)
    )
    values[array.sp_index.to_int_index().indices] = array.sp_values
    return need("pandas").Series(values, column.index, name=column.name)


def _reject_unstored(frame: Any) -> None:
    """pandas' sparse floats leave out NaN by default, even those made from a SciPy matrix."""
    for name, column in frame.items():
        if is_missing(getattr(column.dtype, "fill_value", 0)) and column.sparse.density < 1:
            raise ValueError(
                f"Column {name!r} is sparse with fill_value={column.dtype.fill_value!r}, so the "
                "entries that it does not store are missing (NaN). If they are zeros, pass "
                "X.fillna(0); otherwise pass allow_missing=True."
            )


def from_pandas(frame: Any, columns: Array | None, gaps: bool = False) -> Any:
    """An array, or a sparse matrix if every column is sparse. No copy of a plain float frame."""
    pandas = need("pandas")
    kinds = frame.dtypes.to_numpy()
    plain = kinds[0] in (np.float32, np.float64) and kinds.tolist().count(kinds[0]) == len(kinds)
    if plain and (columns is None or 2 * len(columns) > len(kinds)):
        values = frame.to_numpy()
        return values if columns is None else np.take(values.T, columns, 0).T
    frame = frame if columns is None else frame.iloc[:, columns]
    sparse = [dtype for dtype in frame.dtypes if isinstance(dtype, pandas.SparseDtype)]
    if sparse:
        if any(dtype.kind not in "biuf" for dtype in sparse):
            raise _reject(frame, [d.kind in "biuf" for d in frame.dtypes].index(False))
        if not gaps:
            _reject_unstored(frame)
        fills = [dtype.fill_value for dtype in sparse]
        zeros = all(not gaps if is_missing(fill) else fill == 0 for fill in fills)
        if zeros and len(sparse) == frame.shape[1]:
            return _sparse_columns(frame)
        frame = pandas.concat([_dense(column) for _, column in frame.items()], axis=1)
    dtypes = set(frame.dtypes)
    doubtful = {dtype for dtype in dtypes if dtype.kind not in "biuf"}
    for j, dtype in enumerate(frame.dtypes if doubtful else ()):
        if dtype in doubtful and pandas.api.types.infer_dtype(frame.iloc[:, j]) not in NUMERIC:
            raise _reject(frame, j)
    if len(dtypes) == 1 and not doubtful and isinstance(next(iter(dtypes)), np.dtype):
        return frame.to_numpy()
    if doubtful:
        frame = frame.where(frame.notna(), np.nan)
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)


def from_narwhals(frame: Any, columns: Array | None, gaps: bool) -> Array:
    narwhals = need("narwhals")
    frame = frame if columns is None else frame[:, columns.tolist()]
    schema = frame.schema
    for name, dtype in schema.items():
        if not (dtype.is_numeric() or dtype == narwhals.Boolean or frame[name].is_null().all()):
            raise TypeError(
                f"Column {name!r} is not numeric: it holds {frame[name].drop_nulls()[0]!r}. If it "
                f"holds names, pass X.drop([{name!r}]); otherwise cast it to numbers."
            )
    if set(schema.values()) not in ({narwhals.Float32()}, {narwhals.Float64()}):
        frame = frame.select(narwhals.all().cast(narwhals.Float64))
    return np.asarray(frame.to_numpy())


def to_native(frame: Any, values: Array) -> Any:
    """`values` under a narwhals frame's names, in the library that it came from."""
    columns = dict(zip(frame.columns, np.ascontiguousarray(values.T), strict=True))
    return need("narwhals").from_dict(columns, backend=frame.implementation).to_native()
