"""The three ways to read X: afresh, as new rows for a fit, or as a fit's own rows again."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcap._input import annotated
from mcap._input.data import Data
from mcap._input.labels import Batches, batches_of
from mcap._input.names import absent, align, is_numbering, look_up, repeats, same
from mcap._input.tables import DEFAULT_PREFIX, Table, open_representation, open_table
from mcap._input.values import keys
from mcap._support import Array, checks, diagnosed, warn


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Origin:
    """What a fit remembers of its X, so as to read another in the same way."""

    sample_names: Array | None = None
    feature_names: Array | None = None
    _shape: tuple[int, int]
    _index: Any = None  # The samples' pandas index, or its JSON.
    _numbered: bool = False  # The fitted columns had default numbers in place of names.
    _columns: Array | None = None  # Where a mask found them, if their names repeat.
    _layer: str | None = None
    _use_rep: str | None = None
    _allow_missing: bool = False
    _batch: Array | None = None  # Each fitted row's place among
    _batch_names: Array | None = None  # these,
    _batch_key: str | None = None  # which may have come from this column of .obs.
    _n_threads: int | None = None

    @staticmethod
    def of(data: Data, layer: str | None, use_rep: str | None, batch: Any) -> "Origin":
        table, (codes, names) = data.table, data.batches or (None, None)
        return Origin(
            sample_names=table.samples,
            feature_names=data.feature_names,
            _shape=data.shape,
            _index=table.index,
            _numbered=table.numbered,
            _columns=data.columns if data.columns is not None and repeats(table.features) else None,
            _layer=layer,
            _use_rep=None if use_rep == "X" else use_rep,
            _allow_missing=data.gaps,
            _batch=codes,
            _batch_names=names,
            _batch_key=batch if isinstance(batch, str) else None,
            _n_threads=data.threads,
        )


def _masked(data: Data, mask_var: Any) -> Data:
    if data.table.annotated is None:
        raise TypeError("mask_var is for an AnnData. Select the columns of other data yourself.")
    if isinstance(name := mask_var, str):
        mask_var = annotated.column(data.table.annotated, "var", name, "mask_var")
        if mask_var.dropna().astype(object).infer_objects().dtype != bool:
            raise ValueError(
                f"mask_var={name!r} must name a boolean column of .var, but it holds "
                f"{mask_var.dtype}. Pass a comparison, such as adata.var[{name!r}] == 1."
            )
    return data.select("mask_var", mask_var)


@diagnosed()
def read(
    X: Any,
    allow_missing: Any = False,
    batch: Any = None,
    n_threads: Any = None,
    layer: str | None = None,
    use_rep: str | None = None,
    mask_var: Any = None,
) -> Data:
    """The arguments are as for `fit`. X may also be the `table` of an earlier reading."""
    gaps, threads = checks.flag("allow_missing", allow_missing), checks.threads(n_threads)
    if use_rep is None or use_rep == "X":
        table = open_table(X, layer)
    elif layer is None and mask_var is None:
        table = open_representation(X, use_rep)
    else:
        raise ValueError("use_rep takes the place of X, so leave out layer and mask_var.")
    data = Data(table, None, gaps, batches_of(batch, table), threads)
    return data if mask_var is None else _masked(data, mask_var)


def _as_fitted(fit: Origin, X: Any) -> Table:
    place = "its X" if fit._layer is None else f"adata.layers[{fit._layer!r}]"
    cure = f"The fit read {place}: put values of the same kind there."
    return open_table(X, fit._layer if annotated.is_anndata(X) else None, cure)


def _as_spelled(numbers: Array, names: Array) -> Array:
    """Default numbers as polars spells them, if `names` are such, as after a reordering."""
    if names.dtype.kind != "U" or not str(names[0]).startswith(DEFAULT_PREFIX):
        return numbers
    spelled = np.char.add(DEFAULT_PREFIX, numbers.astype(str))
    return numbers if absent(names, spelled) and absent(spelled, names) else spelled


def _fitted_columns(fit: Origin, table: Table, gaps: bool) -> tuple[Array | None, Array | None]:
    """Where X has the fitted features, or None to take it as it is; and which, if not all."""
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


@diagnosed()
def read_new(fit: Origin, X: Any, allow_missing: Any, batch: Any, n_threads: Any) -> Data:
    """Its columns are matched to the fit's features, and its batches to the fit's."""
    embedded = fit._use_rep is not None and annotated.is_anndata(X)
    table = open_representation(X, str(fit._use_rep)) if embedded else _as_fitted(fit, X)
    data = read(table, allow_missing, None, n_threads)
    if batch is None and annotated.is_anndata(adata := table.annotated):
        batch = fit._batch_key if fit._batch_key in adata.obs.columns else None
    batches = batches_of(batch, table, fit._batch_names)
    columns, present = _fitted_columns(fit, table, data.gaps)
    return replace(data, columns=columns, present=present, batches=batches)


@diagnosed()
def read_again(fit: Origin | None, X: Any, features: Any, batch: Any = None, **how: Any) -> Data:
    """With `features`, or else the fit's; and with its gaps and batches, unless `batch` is given.

    False for `batch` is none. Without a fit there is nothing to match, and `how` is as for `read`.
    """
    chosen = any(how.get(name) is not None for name in ("use_rep", "mask_var"))
    X = _as_fitted(fit, X) if fit and how.get("layer") is None and not how.get("use_rep") else X
    data = read(X, batch=None if batch is False else batch, **how)
    if fit is not None:
        (n, p), theirs, ours = fit._shape, fit.sample_names, data.table.samples
        if theirs is not None and ours is not None and not same(theirs, ours):
            raise ValueError(
                "X's sample names differ from the fit's. Pass the same rows in order, or pass "
                "result.to_frame() in place of the result, which is matched by name."
            )
        if data.shape[0] != n:
            raise ValueError(
                f"X has {data.shape[0]} rows, but the clustering has {n}. Pass the samples that "
                "were fitted, in the same order."
            )
        data = replace(data, gaps=data.gaps or fit._allow_missing)
        if batch is None and fit._batch is not None and fit._batch_names is not None:
            data = replace(data, batches=Batches(fit._batch, fit._batch_names))
        if features is None and fit._use_rep is None and not chosen:
            data = replace(data, columns=_fitted_columns(fit, data.table, False)[0])
            if data.shape[1] != p:
                raise ValueError(
                    f"X has {data.shape[1]} features, but the fit had {p}. Pass the fitted matrix, "
                    "or say which columns of this one to use with features=."
                )
    return data if features is None else data.select("features", features)
