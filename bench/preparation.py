"""What it costs to take the data as it comes: raw counts, covariates and gaps."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import mcap
from harness import Array, best_time, header, row, sized
from inputs import Inputs, load_labelled
from mcap import adjusted_rand_index as ari

SECONDS = sized(0.5, 0.01)


def _relative(k: int, X: Array, plain: Array, **options: Any) -> float:
    times = [
        best_time(partial(mcap.fit, values, k, **given), SECONDS)
        for values, given in ((X, options), (plain, {}))
    ]
    return times[0] / times[1]


def counts(inputs: Inputs) -> None:
    scores = ["as they are", "per million", "logged beforehand", 'normalize="none"']
    header("Raw counts", ["set", *scores, "time over logged", "the same, sparse"])
    table = []
    for path in inputs.real_sets("counts"):
        X, y = load_labelled(path)
        k, sizes = y.max() + 1, X.sum(axis=1, keepdims=True)
        logs = np.log1p(X / sizes * np.median(sizes))
        fits = [mcap.fit(form, k) for form in (X, X / sizes * 1e6, logs)]
        fits.append(mcap.fit(X, k, normalize="none"))
        times = [_relative(k, form(X), form(logs)) for form in (np.asarray, sparse.csr_array)]
        table.append([*(ari(y, fit.labels) for fit in fits), *times])
        row(path.stem, *table[-1])
    row("mean", *np.mean(table, axis=0))


def cost(inputs: Inputs) -> None:
    header("Time over a plain fit", ["set", "a category", "a number", "a tenth missing"])
    for path in dict.fromkeys(map(inputs.real, ("array_armstrong", "tcga_4", "sc_pbmc_facs"))):
        (X, y), rng = load_labelled(path), np.random.default_rng(0)
        k, gaps = y.max() + 1, np.where(rng.random(X.shape) < 0.1, np.nan, X)
        columns = (rng.choice(["f", "m"], len(y)), rng.normal(size=len(y)))
        times = [_relative(k, X, X, covariates={"known": column}) for column in columns]
        row(path.stem, *times, _relative(k, gaps, X, allow_missing=True))
