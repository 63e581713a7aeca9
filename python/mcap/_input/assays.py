"""Several assays on the same samples, as one `Data`. None of them is copied."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from mcap import _core
from mcap._input import annotated
from mcap._input.data import Data
from mcap._input.names import absent, is_numbering, names_of, repeats
from mcap._input.tables import Table
from mcap._input.values import keys, listing
from mcap._support import Array, is_a, is_sparse, need, reject, restate, warn


def is_assays(X: Any) -> bool:
    mapping = isinstance(X, dict | MappingProxyType) and not is_sparse(X)  # As a DOK matrix is.
    return mapping or is_a(X, "mudata", "MuData")


@dataclass(frozen=True)
class Joined(Data):
    """Its table has the features of all the parts in turn. The core picks any `columns` of it."""

    parts: dict[str, Data] = field(default_factory=dict)
    samples: dict[str, Array] = field(default_factory=dict)  # Which each part's rows are.

    @cached_property
    def matrix(self) -> "_core.Matrix":
        matrices = each_assay(self.parts, lambda _, part: part.matrix)
        return [(name, matrix, self.samples[name]) for name, matrix in matrices.items()]

    @cached_property
    def feature_assays(self) -> Array | None:
        names = np.repeat(list(self.parts), [part.shape[1] for part in self.parts.values()])
        return names if self.columns is None else names[self.columns]

    def feature_labels(self, places: Array) -> Array:
        """An unnamed feature is called by its column in its own assay."""
        if self.feature_names is not None:
            return super().feature_labels(places)
        labels = [f"{name}:{j}" for name, x in self.parts.items() for j in range(x.shape[1])]
        return np.array(labels)[places if self.columns is None else self.columns[places]]


def each_assay(assays: Mapping[str, Any], work: Callable[[str, Any], Any]) -> dict[str, Any]:
    """What `work` makes of each one's name and value. Its errors name the assay."""
    out = {}
    for name, value in assays.items():
        try:
            out[name] = work(name, value)
        except (TypeError, ValueError) as error:
            message = f"In assay {name!r}: {error}"
            error.args = (message,)
            if own := vars(error).get("diagnostic"):
                restate(error, replace(own, message=message))
            raise
    return out


def _is_column(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 0 and np.isscalar(value[0])
    return len(getattr(value, "shape", ())) == 1


def assays_in(X: Any, fitted: list[str] | None = None) -> dict[str, Any]:
    """By name; in the order of the `fitted` ones, if there are any."""
    if is_a(X, "mudata", "MuData") and X.axis == 1:
        raise ValueError(
            "This MuData has axis=1: its parts are different samples with the same features, and "
            "not assays. Stack them, as with anndata.concat(X.mod, label='part'), and pass "
            "batch='part' if they differ."
        )
    assays = dict(X.mod if is_a(X, "mudata", "MuData") else X)
    if not assays or not all(isinstance(name, str) and name for name in assays):
        raise ValueError(
            'X must give one assay or more under names that are text, as in {"rna": a, '
            f'"protein": b}}; got {list(assays)[:5]}.'
        )
    for name, assay in assays.items():
        if is_a(assay, "mudata", "MuData"):
            raise TypeError(f"Assay {name!r} holds assays itself. Give each one at the top.")
        if is_assays(assay) or _is_column(assay):
            raise TypeError(
                f"A dict gives each assay's matrix under its name, but {name!r} is no matrix. Are "
                "its entries features? Pass pd.DataFrame(X), with samples as rows."
            )
    if fitted is None:
        return assays
    if unknown := [name for name in assays if name not in fitted]:
        reject(
            "unknown_assay",
            f"The fit has no assay {unknown[0]!r}. Its assays are {listing(fitted, len(fitted))}. "
            "Rename it, or leave it out.",
        )
    return {name: assays[name] for name in fitted if name in assays}


def _by_position(tables: dict[str, Table]) -> bool:
    """Default numbers are names only if every assay has names."""
    bare = [name for name, table in tables.items() if table.samples is None]
    numbered = [name for name, t in tables.items() if t.samples is None or is_numbering(t.samples)]
    named = [name for name in tables if name not in numbered]
    sizes = {name: table.shape[0] for name, table in tables.items()}
    if named and not bare:
        known = np.concatenate([np.asarray(tables[name].samples).astype(str) for name in named])
        bare = [x for x in numbered if len(absent(np.arange(sizes[x]), known)) == sizes[x]]
    if named and bare:
        raise ValueError(
            f"Assay {named[0]!r} names its samples, but {bare[0]!r} does not, so they cannot be "
            "matched. Name the samples of every assay, or of none."
        )
    if named or len(set(sizes.values())) == 1:
        return not named
    if bare:
        raise ValueError(
            f"The assays name no samples, so their rows must match, but their numbers are {sizes}. "
            "Check that samples are rows. If some lack an assay, name the samples; or give them "
            "rows of NaN, and pass allow_missing=True."
        )
    warn(
        "by_default_names",
        f"The assays' rows ({sizes}) have the default numbers 0, 1, 2, ..., which were matched as "
        "names. If a number means another sample in another assay, name the samples.",
    )
    return False


def _matched(tables: dict[str, Table], order: Array | None) -> tuple[Any, dict[str, Array]]:
    """The index of all samples, and which each assay's rows are. Those in `order` come first."""
    indexes = {name: table.index for name, table in tables.items() if table.index is not None}
    if _by_position(tables):
        rows = np.arange(next(iter(tables.values())).shape[0])
        return next(iter(indexes.values()), None), dict.fromkeys(tables, rows)
    names = {name: np.asarray(table.samples) for name, table in tables.items()}
    for name, own in names.items():
        if repeated := repeats(own):
            raise ValueError(
                f"Samples cannot be matched by name, since these repeat in assay {name!r}: "
                f"{listing(repeated)}. Make the names unique, or average the repeats."
            )
    every = [key for own in names.values() for key in keys(own)]
    first = dict(zip(every[::-1], range(len(every) - 1, -1, -1), strict=True))
    wanted = dict.fromkeys([*(() if order is None else keys(order)), *every])
    place = {key: i for i, key in enumerate(key for key in wanted if key in first)}
    head, *rest = indexes.values()
    index = head.append(rest)[[first[key] for key in place]]
    return index, {name: np.array([place[key] for key in keys(own)]) for name, own in names.items()}


@dataclass(frozen=True)
class _Annotated:
    """Stands for the AnnData, where some assays are one."""

    frames: list[tuple[Any, Array]]  # Each one's .obs, and which samples its rows are.
    index: Any

    @property
    def obs(self) -> "_Annotated":
        return self

    @property
    def columns(self) -> list[Any]:
        return list(dict.fromkeys(name for frame, _ in self.frames for name in frame.columns))

    def _values(self, name: str) -> tuple[Any, Any, bool]:
        """Those of all the assays, each sample's first, and whether any assay has categories."""
        pd = need("pandas")
        parts = [
            annotated.series(frame, name).set_axis(samples)
            for frame, samples in self.frames
            if name in frame.columns
        ]
        joined = pd.concat(parts).dropna()
        declared = any(isinstance(part.dtype, pd.CategoricalDtype) for part in parts)
        return joined, joined[~joined.index.duplicated()], declared

    def disagrees(self, name: str) -> bool:
        joined, first, _ = self._values(name)
        return bool((joined.astype(object) != first.astype(object)[joined.index]).any())

    def column(self, name: str) -> Any:
        """Each sample has the value that the assays give it."""
        if self.disagrees(name):
            reject(
                "assays_disagree",
                f"The assays' .obs columns {name!r} give a sample different values. Mend them; or, "
                "if they are each assay's own batches, pass the name as batch=.",
            )
        _, first, declared = self._values(name)
        first = first.astype("category") if declared else first
        return first.reindex(range(len(self.index))).set_axis(self.index)


def join(X: Any, parts: dict[str, Data], order: Array | None = None) -> Joined:
    """Samples are in the given `order`, or a MuData's own, or else as the assays have them."""
    tables = {name: part.table for name, part in parts.items()}
    whole = is_a(X, "mudata", "MuData")
    index, samples = _matched(tables, names_of(X.obs_names) if whole and order is None else order)
    features = None
    if any(part.feature_names is not None for part in parts.values()):
        features = np.concatenate(
            [
                np.char.add(f"{name}:", part.feature_labels(np.arange(part.shape[1])))
                for name, part in parts.items()
            ]
        )
    n, p = (
        1 + max(int(own.max()) for own in samples.values()),
        sum(x.shape[1] for x in parts.values()),
    )
    frames = [
        (table.annotated.obs, samples[name])
        for name, table in tables.items()
        if hasattr(table.annotated, "obs")
    ]
    table = Table(
        X,
        (n, p),
        index=index,
        samples=None if index is None else names_of(index),
        columns=features,
        annotated=X if whole else _Annotated(frames, index) if frames else None,
    )
    first = next(iter(parts.values()))
    return Joined(table, gaps=first.gaps, threads=first.threads, parts=parts, samples=samples)
