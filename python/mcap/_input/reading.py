"""The three ways to read X: afresh, as new rows for a fit, or as a fit's own rows again."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mcap._input import annotated
from mcap._input.assays import assays_in, each_assay, is_assays, join
from mcap._input.covariates import Covariate, covariates_of, kept_covariates
from mcap._input.data import Data
from mcap._input.features import fitted_columns
from mcap._input.labels import Batches, batches_of
from mcap._input.names import same
from mcap._input.origin import Origin
from mcap._input.own_batches import are_own_batches, own_batches
from mcap._input.tables import Table, open_representation, open_table
from mcap._input.values import listing
from mcap._support import Array, checks, diagnosed, reject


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


def _opened(X: Any, layer: str | None, use_rep: str | None, mask_var: Any, like: Data) -> Data:
    if use_rep is None or use_rep == "X":
        table = open_table(X, layer)
    elif layer is None and mask_var is None:
        table = open_representation(X, use_rep)
    else:
        raise ValueError("use_rep takes the place of X, so leave out layer and mask_var.")
    data = replace(like, table=table)
    return data if mask_var is None else _masked(data, mask_var)


def _blank(allow_missing: Any, n_threads: Any) -> Data:
    gaps, threads = checks.flag("allow_missing", allow_missing), checks.threads(n_threads)
    return Data(Table(None, ()), gaps=gaps, threads=threads)


def _open_assays(assays: dict[str, Any], how: tuple[Any, Any, Any], like: Data) -> dict[str, Data]:
    """The layer, the embedding and the mask are for those that are AnnData, if any is."""
    some = any(map(annotated.is_anndata, assays.values()))

    def opened(_: str, X: Any) -> Data:
        layer, use_rep, mask = how if not some or annotated.is_anndata(X) else (None, None, None)
        return _opened(X, layer, use_rep, mask, like)

    return each_assay(assays, opened)


@diagnosed()
def read(
    X: Any,
    allow_missing: Any = False,
    batch: Any = None,
    n_threads: Any = None,
    layer: str | None = None,
    use_rep: str | None = None,
    mask_var: Any = None,
    covariates: Any = None,
    normalize: str = "auto",
) -> Data:
    """The arguments are as for `fit`. X may also be the `table` of a matrix that was read."""
    like, how = _blank(allow_missing, n_threads), (layer, use_rep, mask_var)
    data = (
        join(X, _open_assays(assays_in(X), how, like)) if is_assays(X) else _opened(X, *how, like)
    )
    own = own_batches(batch, data)
    return replace(
        data,
        batches=None if own else batches_of(batch, data.table),
        covariates=covariates_of(covariates, data.table) + own,
        normalize=normalize,
    )


def _as_fitted(fit: Origin, X: Any) -> Table:
    place = "its X" if fit._layer is None else f"adata.layers[{fit._layer!r}]"
    cure = f"The fit read {place}: put values of the same kind there."
    return open_table(X, fit._layer if annotated.is_anndata(X) else None, cure)


def _require_same_kind(fit: Origin, X: Any) -> None:
    if is_assays(X) and not fit._assay_names:
        raise ValueError("X has assays, but the fit was to one matrix. Pass that assay alone.")
    if fit._assay_names and not is_assays(X):
        raise ValueError(
            f"The fit was to the assays {listing(fit._assay_names)}, but X is one matrix. Pass "
            f"each under its name, as in {{{fit._assay_names[0]!r}: X}}."
        )


def _new_matrix(fit: Origin, X: Any, like: Data) -> Data:
    embedded = fit._use_rep is not None and annotated.is_anndata(X)
    table = open_representation(X, str(fit._use_rep)) if embedded else _as_fitted(fit, X)
    columns, present = fitted_columns(fit, table, like.gaps)
    return replace(like, table=table, columns=columns, present=present)


def _new_assays(fit: Origin, X: Any, like: Data, order: Array | None = None) -> Data:
    assays = assays_in(X, fit._assay_names)
    origins = {name: fit._of_assay(name) for name in assays}
    parts = each_assay(assays, lambda name, own: _new_matrix(origins[name][0], own, like))
    data = join(X, parts, order)
    if all(part.present is None for part in parts.values()):
        return data
    places = [
        origins[name][1] + (np.arange(part.shape[1]) if part.present is None else part.present)
        for name, part in parts.items()
    ]
    return replace(data, present=np.concatenate(places))


def _shared_covariates(fit: Origin) -> list[Covariate]:
    return [own for own in kept_covariates(fit._members) if not are_own_batches(own)]


def _covariates_in_obs(fit: Origin, table: Table) -> dict[str, str] | None:
    """The fit's columns of .obs, if it read its covariates there and X has them too."""
    names = [own.name for own in _shared_covariates(fit) if fit._covariates_in_obs]
    return {name: name for name in names} if annotated.has_columns(table.annotated, names) else None


def _fitted_covariates(fit: Origin, table: Table) -> list[Covariate]:
    fitted = _shared_covariates(fit)
    if all(len(own.values) for own in fitted):
        return fitted
    if (columns := _covariates_in_obs(fit, table)) is None:
        reject(
            "covariates_needed",
            f"The fit took out the effect of {fitted[0].name!r}, but a saved result does not keep "
            "its samples' covariates. Pass covariates=, or False to leave their effect in.",
        )
    return covariates_of(columns, table, fitted)


def _own_batches(fit: Origin, data: Data, batch: Any) -> list[Covariate]:
    """Those that the fit's assays had, for these rows."""
    fitted = [own for own in kept_covariates(fit._members) if are_own_batches(own)]
    if not fitted:
        return []
    found = own_batches(fit._batch_key if batch is None else batch, data, fitted)
    if {own.name for own in found} != {own.name for own in fitted}:
        reject(
            "batches_needed",
            "The fit took out each assay's own batches, so it needs those of these rows too. Pass "
            "batch= as for the fit.",
        )
    return found


@diagnosed()
def read_new(
    fit: Origin, X: Any, allow_missing: Any, batch: Any, covariates: Any, n_threads: Any
) -> Data:
    """Its columns, batches and covariates are matched to the fit's."""
    _require_same_kind(fit, X)
    data = (_new_assays if is_assays(X) else _new_matrix)(fit, X, _blank(allow_missing, n_threads))
    if (
        data.present is None
        and data.columns is not None
        and len(data.columns) == data.table.shape[1]
    ):
        # The core reorders its loadings, which spares a copy of X.
        present = np.empty_like(data.columns)
        present[data.columns] = np.arange(len(present))
        data = replace(data, columns=None, present=present)
    table, fitted = data.table, _shared_covariates(fit)
    own = _own_batches(fit, data, batch)
    if batch is None and annotated.has_columns(table.annotated, [fit._batch_key]):
        batch = fit._batch_key
    covariates = _covariates_in_obs(fit, table) if covariates is None else covariates
    batches = None if own else batches_of(batch, table, fit._batch_names)
    return replace(data, batches=batches, covariates=covariates_of(covariates, table, fitted) + own)


def _own_rows(fit: Origin, X: Any, features: Any, how: dict[str, Any]) -> Data:
    """With the fit's features, unless others are asked for."""
    chosen = any(how.get(name) is not None for name in ("use_rep", "mask_var"))
    as_fitted = how.get("layer") is None and not how.get("use_rep")
    if is_assays(X) and fit._assay_names:
        like = _blank(how.get("allow_missing", False), how.get("n_threads"))
        if features is None and as_fitted and not chosen:
            fitted = _new_assays(fit, X, replace(like, gaps=False), fit.sample_names)
            return replace(fitted, gaps=like.gaps)
        names = [*fit._assay_names, *(x for x in assays_in(X) if x not in fit._assay_names)]
        where = (
            fit._layer if as_fitted else how.get("layer"),
            how.get("use_rep"),
            how.get("mask_var"),
        )
        return join(X, _open_assays(assays_in(X, names), where, like), fit.sample_names)
    if features is None and not chosen:
        _require_same_kind(fit, X)
    data = read(_as_fitted(fit, X) if as_fitted and not is_assays(X) else X, **how)
    _require_fitted_rows(fit, data)
    if features is not None or fit._use_rep is not None or chosen:
        return data
    data = replace(data, columns=fitted_columns(fit, data.table, False)[0])
    if data.shape[1] != fit._shape[1]:
        raise ValueError(
            f"X has {data.shape[1]} features, but the fit had {fit._shape[1]}. Pass the fitted "
            "matrix, or say which columns of this one to use with features=."
        )
    return data


def _require_fitted_rows(fit: Origin, data: Data) -> None:
    n, theirs, ours = fit._shape[0], fit.sample_names, data.table.samples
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


@diagnosed()
def read_again(
    fit: Origin | None,
    X: Any,
    features: Any,
    batch: Any = None,
    covariates: Any = None,
    normalize: str = "auto",
    **how: Any,
) -> Data:
    """With `features`, or else the fit's; and with its gaps, batches and covariates.

    Others may be given for the last two, and False is none. "auto" normalizes as the fit
    did. Without a fit there is nothing to match. `how` is as for `read`.
    """
    if fit is not None:
        fit._require_samples()
    data = read(X, **how) if fit is None else _own_rows(fit, X, features, how)
    data = replace(data, normalize=normalize, sized_by=data.columns)
    if fit is not None:
        _require_fitted_rows(fit, data)
        if normalize == "auto":
            # Other values than the fit's are judged afresh.
            others = (
                how.get("layer") not in (None, fit._layer) or how.get("use_rep") != fit._use_rep
            )
            repeated = others or "size_shares" in fit._members
            data = replace(data, normalize=str(fit._members["normalize"]) if repeated else "none")
        if features is not None and not is_assays(X) and fit._use_rep is None:
            with suppress(ValueError):  # X need not have the fitted features.
                data = replace(data, sized_by=fitted_columns(fit, data.table, False)[0])
        data = replace(data, gaps=data.gaps or fit._allow_missing)
        if batch is None and fit._batch is not None and fit._batch_names is not None:
            data = replace(data, batches=Batches(fit._batch, fit._batch_names))
        if covariates is None:
            data = replace(data, covariates=_fitted_covariates(fit, data.table))
    own = own_batches(batch, data)
    if batch is not None and batch is not False and not own:
        data = replace(data, batches=batches_of(batch, data.table))
    if covariates is not None and covariates is not False:
        data = replace(data, covariates=covariates_of(covariates, data.table))
    if fit is not None and batch is None:
        own = [x for x in kept_covariates(fit._members) if are_own_batches(x) and len(x.values)]
        own = own or _own_batches(fit, data, None)
    data = replace(data, covariates=[*data.covariates, *own])
    return data if features is None else data.select("features", features)
