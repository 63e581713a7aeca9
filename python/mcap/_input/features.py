"""Finding a fit's features among another table's columns."""

import numpy as np

from mcap._input.names import absent, align, is_numbering, look_up, same
from mcap._input.origin import Origin
from mcap._input.tables import DEFAULT_PREFIX, Table
from mcap._input.values import keys
from mcap._support import Array, is_a, warn


def _as_spelled(numbers: Array, names: Array) -> Array:
    """Default numbers as polars spells them, if `names` are such, as after a reordering."""
    if names.dtype.kind != "U" or not str(names[0]).startswith(DEFAULT_PREFIX):
        return numbers
    spelled = np.char.add(DEFAULT_PREFIX, numbers.astype(str))
    return numbers if absent(names, spelled) and absent(spelled, names) else spelled


def fitted_columns(fit: Origin, table: Table, gaps: bool) -> tuple[Array | None, Array | None]:
    """Where X has the fitted features, or None to take it as it is; and which, if not all."""
    if is_a(table.columns, "pandas", "Index") and (ours := fit._feature_index) is not None:
        # The usual cases, without making an array of X's names.
        if ours.equals(table.columns):
            return None, None
        places = ours.get_indexer(table.columns) if table.columns.nlevels == 1 else np.empty(0, int)
        if (np.bincount(places + 1, minlength=len(ours) + 1)[1:] == 1).all():
            columns = np.empty(len(ours) + 1, np.int64)
            columns[places] = np.arange(
                len(places)
            )  # The last entry takes those that are not ours.
            return columns[:-1], None
    names, wanted, known = table.features, fit.feature_names, fit._columns
    if names is None:
        return None, None
    if table.numbered and wanted is not None:
        names = _as_spelled(names, wanted)
    if wanted is None and fit._numbered:
        spelled = _as_spelled(numbers := np.arange(fit._shape[1]), names)
        wanted = None if spelled is numbers else spelled
    if wanted is None:
        wanted = np.arange(fit._shape[1])
        if not fit._numbered or len(absent(wanted, names)) > (len(wanted) - 1) * gaps:
            if len(names) == len(wanted) and not is_numbering(names):
                warn(
                    "by_position",
                    "The fitted data had no feature names, so X's columns were taken by position. "
                    "Check their order, or fit on the named table.",
                )
            return None, None
    if known is not None and known.max() < len(names) and same(names[known], wanted):
        return known, None
    lacking = [] if same(wanted, names) else absent(wanted, names)
    if lacking and table.numbered and len(names) != len(wanted):
        return None, None  # The core's error about their number says more.
    if lacking and table.samples is not None and not absent(wanted, table.samples):
        raise ValueError("The fitted features are X's rows. Transpose it, with X.T.")
    if (some := 0 < len(lacking) < len(wanted)) and gaps and not table.numbered:
        present = np.flatnonzero(~np.isin(keys(wanted), lacking))
        return look_up(wanted[present], names, "X", "feature"), present
    try:
        return align(wanted, names, "X", "feature", once=True, numbers=table.numbered), None
    except ValueError as error:
        error.args = (str(error) + " To predict without them, pass allow_missing=True." * some,)
        raise
