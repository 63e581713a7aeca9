"""The fields of a result or a tree from the core's members, and what Python adds to those."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from mcap._input import Origin
from mcap._storage.index import to_json
from mcap._support import Array, Diagnostic

Members = dict[str, Array]
Fields = dict[str, Any]


def encode_warnings(diagnostics: Sequence[Diagnostic], batch_names: Array | None) -> Members:
    """In Python's words, which have the names that the core lacks."""
    place = {name: b for b, name in enumerate(() if batch_names is None else batch_names.tolist())}
    subjects = []
    for w, own in enumerate(diagnostics):
        batches = [place[name] for name in own.batches]
        kinds = (own.rows, own.features, own.clusters, batches, [own.node] * bool(own.node))
        subjects += [(w, kind, item) for kind, items in enumerate(kinds) for item in items]
    return {
        "warnings": np.array([own.message for own in diagnostics], dtype=str),
        "diagnostic_codes": np.array([own.code for own in diagnostics], dtype=str),
        "diagnostic_subjects": np.array(subjects, dtype=np.int64).reshape(-1, 3),
    }


def decode_warnings(members: Members, batch_names: Array | None) -> Fields:
    """The two fields that hold them."""
    texts, codes = members["warnings"].tolist(), members["diagnostic_codes"].tolist()
    subjects: list[list[list[Any]]] = [[[] for _ in range(5)] for _ in texts]
    for w, kind, item in members["diagnostic_subjects"].tolist():
        is_batch = kind == 3 and batch_names is not None
        subjects[w][kind].append(str(np.asarray(batch_names)[item]) if is_batch else item)
    diagnostics = tuple(
        Diagnostic(code, text, (*rows,), (*features,), (*clusters,), (*batches,), sum(node))
        for code, text, (rows, features, clusters, batches, node) in zip(
            codes, texts, subjects, strict=True
        )
    )
    return {"warnings": tuple(texts), "diagnostics": diagnostics}


def decode(members: Members, kind: type[Origin]) -> Fields:
    """Each field of `kind` that has a member of its name, but for a leading underscore."""
    k, q = members["means"].shape
    no_samples: Members = {"labels": np.empty(0, np.int32), "sample_stability": np.empty(0)}
    no_samples |= {"responsibilities": np.empty((0, k)), "embedding": np.empty((0, q))}
    known = no_samples | members
    arrays = {own.name: known.get(own.name.lstrip("_")) for own in fields(kind)}
    out: Fields = {name: x if x.ndim else x.item() for name, x in arrays.items() if x is not None}
    out |= {"_members": members, "_shape": (len(known["labels"]), len(members["table"]))}
    return out | decode_warnings(members, members.get("batch_names"))


def encode(origin: Origin) -> Members:
    """The core's members, with what Python knows of X."""
    values = {own.name.lstrip("_"): getattr(origin, own.name) for own in fields(Origin)}
    for unsaved in ("members", "shape", "n_threads"):
        del values[unsaved]
    if not isinstance(values["index"], str | None):
        values["index"] = to_json(values["index"])
    return origin._members | {name: np.asarray(x) for name, x in values.items() if x is not None}
