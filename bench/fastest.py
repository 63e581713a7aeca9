"""Beside the fastest peers: scranpy when k is unknown, and PCA + k-means when it is given."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

import baselines
from harness import CORES, header, measure, row, sized
from inputs import Inputs, load_labelled
from targets import as_before, fit, real, resampled_cells

SETS: dict[str, Callable[[Any], Any]] = {
    "tcga_4": np.asarray,
    "sc_pbmc_facs": sparse.csr_array,
    "sc_mouse_bladder": sparse.csr_array,
}
SCRAN = {"scranpy": baselines.scran} if find_spec("scranpy") else {}


def three_sets(inputs: Inputs) -> None:
    header("Seconds", ["", 'k="auto"', *SCRAN, "k given", "PCA + k-means"])
    table = []
    for name, store in SETS.items():
        path = inputs.real(name)
        load, k = partial(real, path, store), int(load_labelled(path)[1].max()) + 1
        calls: list[Any] = [partial(fit, k="auto"), *SCRAN.values(), partial(fit, k=k)]
        times = [measure(load, call, [CORES]).seconds for call in calls]
        table.append([*times, measure(load, partial(baselines.pca_k_means, k=k)).seconds])
        row(name, *table[-1])
    row("geometric mean", *np.exp(np.log(table).mean(axis=0)))


def many_cells(inputs: Inputs) -> None:
    header("Resampled blood cells, k unknown", ["rows", "", "seconds", "extra MB"])
    for n in sized((50_000, 200_000), (300,)):
        load = partial(resampled_cells, inputs.real("sc_pbmc_facs"), n)
        calls: dict[str, Any] = {'k="auto"': partial(fit, k="auto"), **SCRAN}
        found = {name: measure(load, call, [CORES]) for name, call in calls.items()}
        for most in (15, 30):
            if earlier := as_before(inputs, load, partial(fit, k=range(1, most + 1))):
                found[f"earlier, k = 1 to {most}"] = earlier
        for name, own in found.items():
            row(f"{n:,}", name, own.seconds, round(own.megabytes))
