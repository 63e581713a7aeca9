"""The saved format, which docs/saving.md describes. Every released version must keep opening."""

from typing import Any

import numpy as np

from mcap import _core
from mcap._storage.index import to_json
from mcap._support import Array

FORMAT = "mcap.Result"
VERSION = 3  # Version 2 lacks LEVELS; version 1 also CHOICE, ADDED and PARTS.

SELECTION = np.dtype([("k", "<i8"), ("q", "<i8"), ("stability", "<f8"), ("gain", "<f8")])
EVIDENCE = np.dtype(
    [("k", "<i8"), ("q", "<i8"), ("scaling", "<U8"), ("covariance", "<U6"), ("n_subsamples", "<i8")]
    + [(name, "<f8") for name in ("stability", "gain", "agreement", "score")]
)


def _members(**by_kinds: str) -> dict[str, tuple[str, str]]:
    """{name: (dtype kinds, axes)}, from "name:axes". Axes with one letter have one length."""
    specs = ((kinds, *x.partition(":")) for kinds, text in by_kinds.items() for x in text.split())
    return {name: (kinds, axes) for kinds, name, _, axes in specs}


REQUIRED = _members(
    f="responsibilities:nk embedding:nq weights:k means:kq covariances:kqq sample_stability:n "
    "log_likelihood dof table:pt",
    i="labels:n n_iter subsample_labels:bn",
    U="warnings:w method projection",
) | _members(b="converged", iu="seed", V="selection:c")
SPARSE = _members(i="sparse_starts:s sparse_indices:e", f="sparse_values:e")
OPTIONAL = _members(biufMU="sample_names:n feature_names:p", U="layer")
CHOICE = _members(U="scaling covariance", V="evidence:m")
ADDED = _members(U="index use_rep batch_names:g batch_key", b="numbered allow_missing")
ADDED |= _members(i="columns:p batch:n outliers:o", f="novelty:n")
LEVELS = _members(f="separation:kk", i="level_ks:l level_labels:ln")
PARTS = {name: ("f", axes) for name, axes in _core.PARTS.items()}
FIELDS = REQUIRED | OPTIONAL | CHOICE | ADDED
PRIVATE = {"dof", "subsample_labels", "table", "layer", *ADDED}  # Under an underscore in Result.


def _field(name: str) -> str:
    return f"_{name}" if name in PRIVATE else name


def damaged(reason: str) -> ValueError:
    return ValueError(f"it is damaged ({reason}). Restore it from a backup, or fit again.")


def encode(fields: dict[str, Any]) -> dict[str, Array]:
    values = {name: fields[_field(name)] for name in FIELDS} | fields["_parts"]
    if not isinstance(values["index"], str | None):
        values["index"] = to_json(values["index"])
    values |= dict(zip(SPARSE, fields["_sparse"] or (), strict=False))
    if np.isfinite(fields["separation"]).all():
        values["separation"] = fields["separation"]
    if levels := fields["_levels"]:
        values |= {"level_ks": list(levels), "level_labels": list(levels.values())}
    values["warnings"] = np.array(values["warnings"], dtype=str)
    arrays = {name: np.asarray(value) for name, value in values.items() if value is not None}
    # The list of contents shows up an optional member that damage has removed or renamed.
    header = {"format": FORMAT, "version": VERSION, "contents": sorted(arrays)}
    return {name: np.array(value) for name, value in header.items()} | arrays


def _check_header(arrays: dict[str, Array]) -> None:
    if "format" not in arrays or arrays["format"].tolist() != FORMAT:
        raise ValueError("it is not an mcap result, or is damaged. Pass a file from Result.save.")
    version = arrays["version"].tolist() if "version" in arrays else None
    if not isinstance(version, int) or version < 1:
        raise damaged("no format version")
    if version > VERSION:
        raise ValueError(
            f"it has format version {version}, newer than the {VERSION} that this release reads. "
            "Upgrade mcap-cluster."
        )
    listed = arrays["contents"].ravel().astype(str).tolist() if "contents" in arrays else []
    if missing := {"contents", *REQUIRED, *listed} - arrays.keys():
        raise damaged(f"it lacks {', '.join(sorted(missing))}")


def _check_members(arrays: dict[str, Array]) -> dict[str, int]:
    sizes = {"1": 1, "2": 2, "4": 4}
    for name, (kinds, axes) in (FIELDS | SPARSE | PARTS | LEVELS).items():
        if (array := arrays.get(name)) is None:
            continue
        lengths = zip(axes, array.shape, strict=False)
        fits = all(sizes.setdefault(axis, length) == length for axis, length in lengths)
        if array.dtype.kind not in kinds or array.ndim != len(axes) or not fits:
            raise damaged(f"{name} has the wrong type or shape")
        if kinds == "f" and not np.isfinite(array).all():
            raise damaged(f"{name} is not finite")
    if 0 in (sizes[axis] for axis in "nkqpb"):
        raise damaged("an array is empty")
    for name in ("labels", "subsample_labels"):
        if not 0 <= arrays[name].min() <= arrays[name].max() < sizes["k"]:
            raise damaged(f"{name} are out of range")
    for name, dtype in (("selection", SELECTION), ("evidence", EVIDENCE)):
        if name in arrays and arrays[name].dtype.names != dtype.names:
            raise damaged(f"{name} has the wrong fields")
    if arrays["weights"].min() <= 0 or arrays["dof"] < 0:
        raise damaged("the mixture is impossible")
    for name, end in (("columns", np.inf), ("batch", sizes.get("g", 0)), ("outliers", sizes["n"])):
        if name in arrays and not ((arrays[name] >= 0) & (arrays[name] < end)).all():
            raise damaged(f"{name} are out of range")
    return sizes


def _levels(arrays: dict[str, Array]) -> dict[int, Array]:
    ks, labels = list(map(int, arrays.get("level_ks", ()))), list(arrays.get("level_labels", ()))
    if len(set(ks) - {len(arrays["weights"])}) != len(labels) or len(ks) != len(labels):
        raise damaged("the levels do not match their labels")
    levels = dict(zip(ks, labels, strict=True))
    if not all(0 <= own.min() <= own.max() < k for k, own in levels.items()):
        raise damaged("level_labels are out of range")
    return levels


def _evidence_of_version_1(arrays: dict[str, Array]) -> Array:
    """It had one kind of model, and did not keep its scores."""
    selection = arrays["selection"]
    evidence = np.zeros(len(selection), EVIDENCE)
    for name in selection.dtype.names or ():
        evidence[name] = selection[name]
    evidence["scaling"], evidence["covariance"] = "none", "own"
    evidence["n_subsamples"] = len(arrays["subsample_labels"])
    evidence["agreement"], evidence["score"] = 1, np.nan
    return evidence


def decode(arrays: dict[str, Array]) -> dict[str, Any]:
    _check_header(arrays)
    sizes = _check_members(arrays)
    sparse = SPARSE.keys() <= arrays.keys()
    widths = (sizes["q"] + 1, sizes.get("d", 0), sizes.get("v", 0))
    if sizes["t"] != (1 if sparse else max(widths)):
        raise damaged("the projection has the wrong shape")
    fields: dict[str, Any] = {
        _field(name): array if array.ndim else array.item()
        for name, array in arrays.items()
        if name in FIELDS
    }
    fields["_parts"] = {name: arrays[name] for name in PARTS if name in arrays}
    fields["warnings"] = tuple(arrays["warnings"].tolist())
    fields["_levels"], fields["_shape"] = _levels(arrays), (sizes["n"], sizes["p"])
    fields["separation"] = arrays.get("separation", np.full((sizes["k"], sizes["k"]), np.nan))
    if "evidence" not in fields:
        fields["evidence"] = _evidence_of_version_1(arrays)
    if sparse:
        fields["_sparse"] = (*(arrays[name] for name in SPARSE), sizes["q"])
    return fields
