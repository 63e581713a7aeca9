"""Each public call through each interface, beside what a user would otherwise call."""

import tempfile
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

import mcap
from harness import Array, best_time, header, row, sized
from inputs import Inputs, counts, load_labelled

Call = Callable[[], Any]


def _calls(X: Any, y: Array, first: Any) -> dict[str, Call]:
    """`first` is X's first row, in the same form."""
    k = int(y.max()) + 1
    result = mcap.fit(X, k)
    return {
        "fit": partial(mcap.fit, X, k),
        "predict": partial(result.predict, X),
        "predict, one row": partial(result.predict, first),
        "novelty": partial(result.novelty, X),
        "significance": partial(mcap.significance, X, y),
        "markers": partial(mcap.markers, X, result),
        "markers, all features": partial(mcap.markers, X, result, None),
        "networks, 100 features": partial(mcap.networks, X, result, features=range(100)),
        "tree": partial(mcap.tree, X),
        "summary and frame": lambda: (result.summary(), result.to_frame()),
        "save and load": partial(_round_trip, result),
    }


def _round_trip(result: mcap.Result) -> None:
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder) / "result.npz")
        mcap.load(path)


def _peers(X: Any, y: Array) -> dict[str, Call]:
    """scikit-learn's PCA with k-means or a silhouette, and scranpy's markers."""
    steps = make_pipeline(PCA(10), KMeans(int(y.max()) + 1, n_init=10, random_state=0)).fit(X)
    markers: dict[str, Call] = {}
    if find_spec("scranpy"):
        score = partial(import_module("scranpy").score_markers, X.T, y, num_threads=2)
        markers = {"markers": score, "markers, all features": score}
    return markers | {
        "fit": partial(steps.fit, X),
        "predict": partial(steps.predict, X),
        "predict, one row": partial(steps.predict, X[:1]),
        "significance": lambda: silhouette_score(PCA(10).fit_transform(X), y, sample_size=5000),
    }


def _milliseconds(call: Call, peer: bool) -> float:
    """A peer may be at its best on one thread."""
    with threadpool_limits(1):
        alone = best_time(call, 0.3) if peer else np.inf
    return 1e3 * min(alone, best_time(call, 0.3))


def _report(title: str, X: Any, y: Array) -> None:
    genes = pd.Index([f"gene{j}" for j in range(X.shape[1])])
    samples = pd.Index([f"sample{i}" for i in range(X.shape[0])])
    adata = anndata.AnnData(X, pd.DataFrame(index=samples), pd.DataFrame(index=genes))
    model = mcap.MCAP(int(y.max()) + 1).fit(X)
    columns = {"matrix": _calls(X, y, X[:1]), "AnnData": _calls(adata, y, adata[:1].copy())}
    if not sparse.issparse(X):
        frame = pd.DataFrame(X, samples, genes)
        columns["DataFrame"] = _calls(frame, y, frame[:1])
        shuffled = frame.iloc[:, np.random.default_rng(0).permutation(len(genes))]
        columns["columns reordered"] = {
            "predict": partial(mcap.fit(frame, model.n_clusters).predict, shuffled)
        }
    columns["MCAP"] = {
        "fit": partial(model.fit, X),
        "predict": partial(model.predict, X),
        "predict, one row": partial(model.predict, X[:1]),
    }
    columns["peer"] = _peers(X, y)
    header(f"Milliseconds, for {title}: {X.shape[0]:,} x {X.shape[1]:,}", ["", *columns])
    for name in columns["matrix"]:
        row(
            name,
            *(
                _milliseconds(own[name], x == "peer") if name in own else ""
                for x, own in columns.items()
            ),
        )


def run(inputs: Inputs) -> None:
    _report("a cohort", *load_labelled(inputs.real("array_golub")))
    cells = counts(sized(50_000, 300))
    _report("simulated cells", cells, mcap.fit(cells, 10).labels)
    X, y = load_labelled(inputs.real("sc_zeisel"))
    header(f"Seconds, for {X.shape[0]:,} x {X.shape[1]:,}", ["default", "paper"])
    row(
        *(
            best_time(partial(mcap.fit, X, int(y.max()) + 1, method=x), 1)
            for x in ("robust", "paper")
        )
    )
