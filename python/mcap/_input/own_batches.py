"""Batches that differ from assay to assay. Each assay's are a covariate of that assay alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcap._input.annotated import has_columns
from mcap._input.assays import Joined, each_assay
from mcap._input.covariates import Covariate
from mcap._input.data import Data
from mcap._input.labels import batches_of

PREFIX = "batch of assay "


def are_own_batches(covariate: Covariate) -> bool:
    return covariate.name.startswith(PREFIX)


def _is_shared(name: str, data: Joined) -> bool:
    """Whether the .obs column gives each sample one label, whatever the assay."""
    whole = data.table.annotated
    return has_columns(whole, [name]) and not (hasattr(whole, "frames") and whole.disagrees(name))


def own_batches(given: Any, data: Data, fitted: Sequence[Covariate] = ()) -> list[Covariate]:
    """None, unless `given` has labels under assays' names, or names columns that disagree."""
    if not isinstance(data, Joined):
        return []
    known = {own.name.removeprefix(PREFIX): own for own in fitted if are_own_batches(own)}
    if isinstance(given, str) and (known or not _is_shared(given, data)):
        parts = data.parts.items()
        given = {name: given for name, x in parts if has_columns(x.table.annotated, [given])}
    if not isinstance(given, Mapping) or not set(given) & set(data.parts):
        return []
    if unknown := [name for name in given if name not in data.parts]:
        raise ValueError(f"batch has labels for {unknown[0]!r}, which is none of X's assays.")

    def covariate(name: str, labels: Any) -> Covariate:
        levels = np.array(known[name].levels) if name in known else None
        codes, names = batches_of(labels, data.parts[name].table, levels) or (0, np.array([""]))
        values = np.zeros(data.shape[0])  # A sample that lacks the assay may have any level.
        values[data.samples[name]] = codes
        return Covariate(PREFIX + name, values, names.tolist(), name)

    absent = [
        own._replace(values=np.zeros(data.shape[0]))
        for name, own in known.items()
        if name not in data.parts
    ]
    return [*each_assay(given, covariate).values(), *absent]
