"""Reading another X as a fit read its own."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mcap import _checks, _core
from mcap._input.annotated import is_anndata
from mcap._input.data import Data
from mcap._input.labels import batch_codes, batch_names
from mcap._input.names import absent, fitted_columns, is_numbering, same
from mcap._input.tables import Table, open_representation, open_table
from mcap._typing import Array

if TYPE_CHECKING:
    from mcap._result import Result


def open_as_fitted(result: "Result", X: Any, gaps: bool) -> Table:
    """X's features, from the layer that was fitted."""
    place = "its X" if result._layer is None else f"adata.layers[{result._layer!r}]"
    cure = f"The fit read {place}: put values of the same kind there."
    return open_table(X, result._layer if is_anndata(X) else None, cure, gaps=gaps)


def require_fitted_rows(result: "Result", table: Table) -> None:
    theirs, ours = result.sample_names, table.samples
    if theirs is not None and ours is not None and not same(theirs, ours):
        raise ValueError(
            "X's sample names differ from the fit's. Pass the same rows in order, or pass "
            "result.to_frame() in place of the result, which is matched by name."
        )
    if table.shape[0] != len(result.labels):
        raise ValueError(
            f"X has {table.shape[0]} rows, but the clustering has {len(result.labels)}. Pass the "
            "samples that were fitted, in the same order."
        )


def match_features(
    result: "Result", table: Table, allow_absent: bool = False
) -> tuple[Array | None, Array | None]:
    """As `fitted_columns`, for a fit with or without names."""
    names, wanted, known = table.features, result.feature_names, result._columns
    if names is None:
        return None, None
    if wanted is None:
        wanted = np.arange(result.n_features)
        tolerated = len(wanted) - 1 if allow_absent else 0
        if not result._numbered or len(absent(wanted, names)) > tolerated:
            if len(names) == len(wanted) and not is_numbering(names):
                _checks.warn(
                    [
                        "The fitted data had no feature names, so X's columns were taken by "
                        "position. Check their order, or fit on the named table."
                    ]
                )
            return None, None
    if known is not None and known.max() < len(names) and same(names[known], wanted):
        return known, None
    return fitted_columns(
        wanted, names, numbered=table.numbered, samples=table.samples, allow_absent=allow_absent
    )


def apply(
    result: "Result", X: Any, allow_missing: Any, batch: Any, novelty: bool = False
) -> dict[str, Any]:
    options = _core.PredictOptions()
    options.allow_missing = gaps = _checks.flag("allow_missing", allow_missing)
    options.novelty = novelty
    if result._use_rep is not None and is_anndata(X):
        table = open_representation(X, result._use_rep, gaps=gaps)
    else:
        table = open_as_fitted(result, X, gaps)
    if batch is None and is_anndata(X) and result._batch_key in X.obs.columns:
        batch = result._batch_key
    batches = batch_names(batch, table)
    options.batch = batch_codes(batches, result._batch_names)
    columns, present = match_features(result, table, gaps)
    options.features = [] if present is None else present.tolist()
    data = Data(table, columns, result._n_threads)
    with data.explaining_errors(batches):
        out = _core.predict(data.matrix, result, options, result._n_threads)
    _checks.warn(out["warnings"])
    return out
