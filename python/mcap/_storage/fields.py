"""The fields of a `Fitted` or a `Tree` under the names that docs/saving.md gives them, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcap._storage.index import to_json
from mcap._support import Array, Diagnostic

Members = dict[str, Array]
Fields = dict[str, Any]

PUBLIC = {"labels", "responsibilities", "embedding", "weights", "means", "covariances", "n_iter"}
PUBLIC |= {"log_likelihood", "converged", "selection", "evidence", "sample_stability", "seed"}
PUBLIC |= {"method", "projection", "scaling", "covariance", "separation", "p_value", "p_values"}
PUBLIC |= {"sample_names", "feature_names", "weighting"}
PRIVATE = {"dof", "subsample_labels", "table", "layer", "index", "use_rep", "numbered", "columns"}
PRIVATE |= {"allow_missing", "batch", "batch_names", "batch_key", "outliers", "novelty"}
PRIVATE |= {"covariates_in_obs"}
FIELDS = {name: name for name in PUBLIC} | {name: f"_{name}" for name in PRIVATE}
RESHAPED = {"warnings", "diagnostic_codes", "diagnostic_subjects", "level_ks", "level_labels"}


def _encode_warnings(diagnostics: Sequence[Diagnostic], batch_names: Array | None) -> Members:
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


def _decode_warnings(members: Members, batch_names: Array | None) -> Fields:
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


def _side_by_side(fields: Fields) -> list[Diagnostic]:
    """One for each warning, even if those were replaced."""
    known = {own.message: own for own in fields["diagnostics"]}
    return [known.get(text, Diagnostic("unknown", text)) for text in fields["warnings"]]


def encode(fields: Fields) -> Members:
    values = {name: fields[field] for name, field in FIELDS.items()} | fields["_parts"]
    if not isinstance(values["index"], str | None):
        values["index"] = to_json(values["index"])
    if levels := fields["_levels"]:
        values |= {"level_ks": list(levels), "level_labels": list(levels.values())}
    members = {name: np.asarray(value) for name, value in values.items() if value is not None}
    return members | _encode_warnings(_side_by_side(fields), fields["_batch_names"])


def decode(members: Members) -> Fields:
    fields: Fields = {
        FIELDS[name]: array if array.ndim else array.item()
        for name, array in members.items()
        if name in FIELDS
    }
    fields["_parts"] = {
        x: own for x, own in members.items() if x not in FIELDS and x not in RESHAPED
    }
    ks, labels = members.get("level_ks", ()), members.get("level_labels", ())
    fields["_levels"] = dict(zip(map(int, ks), labels, strict=True))
    fields["_shape"] = (len(members["labels"]), len(members["table"]))
    return fields | _decode_warnings(members, members.get("batch_names"))


def is_tree(members: Members) -> bool:
    return "nodes" in members


def encode_tree(fields: Fields) -> Members:
    members = {"nodes": fields["nodes"], "leaves": fields["leaves"]}
    for node, fit in fields["_fits"].items():
        members |= {f"node{node}.{name}": array for name, array in encode(vars(fit)).items()}
    return members | _encode_warnings(_side_by_side(fields), fields["_fits"][0]._batch_names)


def decode_tree(members: Members) -> tuple[Fields, dict[int, Fields]]:
    """Its own fields, and those of each node's fit."""
    owners: dict[str, Members] = {}
    for name, array in members.items():
        owner, _, member = name.partition(".")
        owners.setdefault(owner, {})[member] = array
    split = sorted({0, *members["nodes"]["parent"][1:].tolist()})
    fields = {"nodes": members["nodes"], "leaves": members["leaves"]}
    warnings = _decode_warnings(members, members.get("node0.batch_names"))
    return fields | warnings, {node: decode(owners[f"node{node}"]) for node in split}
