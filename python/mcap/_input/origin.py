"""What a fit remembers of its X."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mcap._input.covariates import names_columns
from mcap._input.data import Data
from mcap._input.names import is_numbering, repeats
from mcap._support import Array, need, reject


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
    _covariates_in_obs: bool | None = None  # Whether their names are those of .obs columns.
    _members: dict[str, Array] = field(default_factory=dict)  # Views of the core's result.

    @staticmethod
    def of(
        data: Data, layer: str | None, use_rep: str | None, batch: Any, covariates: Any = None
    ) -> "Origin":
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
            _covariates_in_obs=names_columns(covariates, table) or None,
        )

    @cached_property
    def _feature_index(self) -> Any:
        """The fitted features as pandas matches them, if their names are distinct texts."""
        names = self.feature_names
        if names is None or names.dtype.kind != "U":
            return None
        index = need("pandas").Index(names, dtype=object)
        return index if index.is_unique and not is_numbering(names) else None

    def _require_samples(self) -> None:
        if self._shape[0] == 0:
            reject(
                "invalid_input",
                "This model was saved without its samples, so it can only predict. Load the whole "
                "result.",
            )

    @property
    def _assay_names(self) -> list[str]:
        return list(self._members["assay_names"].tolist()) if "assays" in self._members else []

    @property
    def normalization(self) -> str | dict[str, str]:
        """What was done to X: "log" or "none". For assays, that of each."""
        names, scales = self._assay_names, self._members.get("log_scales")
        targets = np.zeros(len(names) or 1) if scales is None else scales["target"]
        done = ["log" if target > 0 else "none" for target in targets]
        return dict(zip(names, done, strict=True)) if names else done[0]

    def _of_assay(self, name: str) -> tuple["Origin", int]:
        """As if that assay alone had been fitted; and its first place among all the features."""
        sizes, place = self._members["assays"]["features"], self._assay_names.index(name)
        first, size, names = int(sizes[:place].sum()), int(sizes[place]), self.feature_names
        if names is not None:
            own = names[first : first + size].astype(str).tolist()
            names = np.array([text.removeprefix(f"{name}:") for text in own])
        names = None if names is None or is_numbering(names) else names
        how: dict[str, Any] = {
            "_layer": self._layer,
            "_use_rep": self._use_rep,
            "_numbered": names is None,
        }
        return Origin(feature_names=names, _shape=(self._shape[0], size), **how), first
