"""`fit`'s scanpy-style twin."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np

from mcap._clustering import Result, fit
from mcap._support import Array, diagnosed, is_a, need, warn


def _check_writable(adata: Any, key_added: Any) -> None:
    if not (is_a(adata, "anndata", "AnnData") or is_a(adata, "mudata", "MuData")):
        raise TypeError(
            f"annotate needs an AnnData or a MuData, not {type(adata).__name__}. Use mcap.fit."
        )
    if not isinstance(key_added, str) or not key_added:
        raise TypeError(f"key_added must be a name, such as 'mcap'; got {key_added!r}.")
    if adata.is_view and adata.isbacked:
        raise ValueError(
            "A view of a backed AnnData cannot be written to. Call mcap.fit(view), which reads it "
            "in blocks, and assign result.to_frame()['label'] to a column of the whole one's .obs; "
            "or annotate view.to_memory()."
        )


def _columns(table: Array) -> dict[str, Array]:
    return {name: table[name].copy() for name in table.dtype.names or ()}


def _write(adata: Any, result: Result, key_added: str, options: dict[str, Any]) -> None:
    # An earlier fit's levels would pass for this one's.
    earlier = adata.uns.get(key_added)
    ks = np.asarray(earlier.get("levels", []) if isinstance(earlier, Mapping) else [])
    stale = [f"{key_added}_k{k}" for k in ks.ravel()[1:].tolist()]
    if stale := [name for name in stale if name in adata.obs.columns]:
        # A lazily read .obs cannot have a column deleted.
        adata.obs = adata.obs[[name for name in adata.obs.columns if name not in stale]].copy()
    for k, labels in result.levels.items():
        column = key_added if k == result.k else f"{key_added}_k{k}"
        adata.obs[column] = need("pandas").Categorical.from_codes(labels, list(map(str, range(k))))
    adata.obs[f"{key_added}_stability"] = result.sample_stability
    adata.obs[f"{key_added}_outlier"] = result.outliers
    adata.obsm[f"X_{key_added}"] = result.embedding.copy()
    adata.obsm[f"{key_added}_responsibilities"] = result.responsibilities.copy()
    given = {name: value for name, value in options.items() if isinstance(value, str | int | float)}
    names = ("k", "q", "scaling", "covariance", "method", "projection", "seed")
    chosen = {name: getattr(result, name) for name in names}
    chosen["normalization"] = result.normalization
    if result.seed >= 2**63:  # Zarr takes a Python int for a signed one.
        chosen["seed"] = np.uint64(result.seed)
    adata.uns[key_added] = {
        "params": given | chosen,
        "selection": _columns(result.selection),
        "evidence": _columns(result.evidence),
        "log_likelihood": result.log_likelihood,
        "converged": result.converged,
        "levels": list(result.levels),
        "p_value": result.p_value,
        "p_values": result.p_values.copy(),
        "separation": result.separation.copy(),
        "warnings": list(result.warnings),
        "codes": [own.code for own in result.diagnostics],
    }
    if covariates := list(result._members.get("covariate_names", ())):
        adata.uns[key_added]["params"]["covariates"] = list(map(str, covariates))
    if result.assays:
        table = {"name": np.array(result._assay_names)} | _columns(result._members["assays"])
        adata.uns[key_added]["assays"] = table
        adata.uns[key_added]["params"]["weighting"] = result.weighting


@diagnosed()
def annotate(
    adata: Any,
    k: int | Iterable[int] | Literal["auto"] = 2,
    *,
    key_added: str = "mcap",
    **options: Any,
) -> Result:
    """Cluster an AnnData or a MuData, and write the outcome into it as scanpy's tools do.

    With the default key this sets ``obs["mcap"]`` (categorical), ``obs["mcap_stability"]``,
    ``obs["mcap_outlier"]``, ``obsm["X_mcap"]``, ``obsm["mcap_responsibilities"]`` and
    ``uns["mcap"]``, which has the p-values and the warnings. Each further level adds a column, such
    as ``obs["mcap_k7"]``, and those of an earlier fit under the same key are removed.

    Parameters
    ----------
    adata : AnnData or MuData
        The modalities of a MuData are its assays, and ``uns["mcap"]["assays"]`` has their shares.
    k, **options
        As for `fit`, such as batch="donor" or use_rep="X_harmony".
    key_added : str
        Replaces "mcap" in the keys above.

    Returns
    -------
    Result
    """
    _check_writable(adata, key_added)
    result = fit(adata, k, **options)
    try:
        _write(adata, result, key_added, options)
    except Exception as error:  # Whatever anndata raises, the finished fit is not to be lost.
        warn(
            "not_written",
            f"The fit is returned, but could not be written into the AnnData: {error}",
        )
    return result
