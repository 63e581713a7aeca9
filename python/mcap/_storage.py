"""The saved format, which docs/saving.md describes. Every released version must keep opening."""

from typing import Any

import numpy as np

from mcap import _index
from mcap._typing import Array

FORMAT = "mcap.Result"
VERSION = 3  # Version 2 lacks LEVELS; version 1 also CHOICE, ADDED and PARTS.

SELECTION = np.dtype([("k", "<i8"), ("q", "<i8"), ("stability", "<f8"), ("gain", "<f8")])
EVIDENCE = np.dtype(
    [("k", "<i8"), ("q", "<i8"), ("scaling", "<U8"), ("covariance", "<U6"), ("n_subsamples", "<i8")]
    + [(name, "<f8") for name in ("stability", "gain", "agreement", "score")]
)

# Name in the file: (dtype kinds, axes). Axes with one letter have one length.
REQUIRED = {
    "labels": ("i", "n"),
    "responsibilities": ("f", "nk"),
    "embedding": ("f", "nq"),
    "weights": ("f", "k"),
    "means": ("f", "kq"),
    "covariances": ("f", "kqq"),
    "log_likelihood": ("f", ""),
    "converged": ("b", ""),
    "n_iter": ("i", ""),
    "selection": ("V", "c"),
    "sample_stability": ("f", "n"),
    "warnings": ("U", "w"),
    "method": ("U", ""),
    "projection": ("U", ""),
    "seed": ("iu", ""),
    "dof": ("f", ""),
    "subsample_labels": ("i", "bn"),
    "table": ("f", "pt"),
}
SPARSE = {"sparse_starts": ("i", "s"), "sparse_indices": ("i", "e"), "sparse_values": ("f", "e")}
OPTIONAL = {"sample_names": ("biufMU", "n"), "feature_names": ("biufMU", "p"), "layer": ("U", "")}
CHOICE = {"scaling": ("U", ""), "covariance": ("U", ""), "evidence": ("V", "m")}
ADDED = {
    "index": ("U", ""),
    "numbered": ("b", ""),
    "columns": ("i", "p"),
    "use_rep": ("U", ""),
    "allow_missing": ("b", ""),
    "batch": ("i", "n"),
    "batch_names": ("U", "g"),
    "batch_key": ("U", ""),
    "novelty": ("f", "n"),
    "outliers": ("i", "o"),
}
LEVELS = {"separation": ("f", "kk"), "level_ks": ("i", "l"), "level_labels": ("i", "ln")}
# The core's matrices (cpp/bindings/model.cpp).
PARTS = {
    "usual_radii": ("f", "12"),
    "new_units": ("f", "1d"),
    "new_limits": ("f", "12"),
    "new_means": ("f", "kd"),
    "new_scales": ("f", "Dd"),
    "fingerprints": ("f", "nf"),
    "fingerprint_units": ("f", "1f"),
    "fingerprint_facts": ("f", "n2"),
    "novelty_constants": ("f", "14"),
    "novelty_means": ("f", "Kv"),
    "novelty_scales": ("f", "Vv"),
    "feature_weights": ("f", "p1"),
    "feature_variances": ("f", "p1"),
    "batch_offsets": ("f", "pg"),
    "ignored": ("f", "p1"),
    "fill_table": ("f", "pF"),
    "fill_weights": ("f", "p1"),
    "fill_variances": ("f", "p1"),
    "ridges": ("f", "1r"),
}
FIELDS = REQUIRED | OPTIONAL | CHOICE | ADDED
PRIVATE = {"dof", "subsample_labels", "table", "layer", *ADDED}  # Under an underscore in Result.


def _field(name: str) -> str:
    return f"_{name}" if name in PRIVATE else name


def damaged(reason: str) -> ValueError:
    return ValueError(f"it is damaged ({reason}). Restore it from a backup, or fit again.")


def encode(fields: dict[str, Any]) -> dict[str, Array]:
    values = {name: fields[_field(name)] for name in FIELDS} | fields["_parts"]
    if not isinstance(values["index"], str | None):
        values["index"] = _index.to_json(values["index"])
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
    ks, labels = (
        arrays.get("level_ks", np.zeros(0)).tolist(),
        arrays.get("level_labels", np.zeros(0)),
    )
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
    fields["_levels"] = _levels(arrays)
    fields["separation"] = arrays.get("separation", np.full((sizes["k"], sizes["k"]), np.nan))
    if "evidence" not in fields:
        fields["evidence"] = _evidence_of_version_1(arrays)
    if sparse:
        fields["_sparse"] = (*(arrays[name] for name in SPARSE), sizes["q"])
    return fields
