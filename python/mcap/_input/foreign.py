"""Other libraries' tables and columns, made ready to read. X and labels both come through here."""

from typing import Any

from mcap._support import is_a, need


def _with_index(table: Any) -> Any:
    """An Arrow table from pandas. Only its index is taken on trust: its columns may be edited."""
    described = table.schema.pandas_metadata
    stored = [name for name in described["index_columns"] if name in table.column_names]
    values = table.select([j for j, name in enumerate(table.column_names) if name not in stored])
    frame = values.replace_schema_metadata(None).to_pandas()
    if len(index := table.select(stored).to_pandas().index) == len(frame):
        frame.index = index
    if [column["field_name"] for column in described["columns"]] == table.column_names:
        frame.columns = table.schema.empty_table().to_pandas().columns  # They need not be text.
    return frame


def unwrapped(given: Any) -> Any:
    """A narwhals object as its own library has it, and an Arrow table from pandas as it was."""
    if is_a(given, "narwhals", "DataFrame", "LazyFrame", "Series"):
        given = given.to_native()
    if is_a(given, "pyarrow", "RecordBatch"):
        given = need("pyarrow").table(given)
    if is_a(given, "pyarrow", "Table") and given.schema.pandas_metadata:
        try:
            return _with_index(given)
        except ImportError:
            return given
    return given


def with_nulls(given: Any) -> Any:
    """A column of Arrow or polars, or a table of one, as a list if it has nulls.

    Their conversion to NumPy can turn a null into a value.
    """
    if is_a(given, "pyarrow", "Table") and given.num_columns == 1 and given[0].null_count:
        return [[value] for value in given[0].to_pylist()]
    if is_a(given, "pyarrow", "Array", "ChunkedArray") and given.null_count:
        return given.to_pylist()
    if is_a(given, "polars", "Series") and given.null_count():
        return given.to_list()
    return given


def index_of(array: Any, axis: int) -> Any:
    """The names along a DataArray's axis: an index, or else a coordinate of distinct text."""
    dim = array.dims[axis]
    if dim in array.indexes:
        return array.indexes[dim]
    along = [name for name, coordinate in array.coords.items() if coordinate.dims == (dim,)]
    indexed = [array.indexes[name] for name in along if name in array.indexes]
    texts = [
        need("pandas").Index(array[name].values, name=name)
        for name in along
        if array[name].dtype.kind in "OSTU"
    ]
    # A few gene symbols may repeat, whereas most values of a label, such as a tissue, do.
    return next(iter(indexed + [x for x in texts if x.nunique() > 0.9 * len(x)]), None)
