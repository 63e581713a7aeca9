"""Writes what a release saves, and its manual's examples: python record.py NAME

Run it once, with that release installed. What it saved is never rewritten; the examples replace
those of the release before.
"""

import inspect
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import mcap


def data():
    i, j = np.ogrid[:40, :12]
    X = np.sin(i * j**2 + i**2 * j) + np.cos(3 * i) + 9.0 * (i % 2) * np.cos(j)
    return pd.DataFrame(X, [f"s{n}" for n in range(40)], [f"g{n}" for n in range(12)])


def batches():
    """Labels whose text depends on their dtype."""
    codes = np.arange(40) // 2 % 2
    return {
        "days": np.array(["2024-01-01", "2024-02-01"], "M8[D]")[codes],
        "bytes": np.array([b"a", b"b"])[codes],
        "doses": np.array([0.1, 0.2], "f4")[codes],
        "waits": np.array([1, 2], "m8[D]").astype("m8[ns]")[codes],
    }


def nested():
    """Two groups of two each, with gaps, in batches of uneven make-up."""
    i, j = np.ogrid[:60, :30]
    X = np.sin(i * j**2 + i**2 * j) + 9.0 * (i % 2) * np.cos(j) + 4.0 * (i % 4 // 2) * np.sin(j)
    batch = (i[:, 0] + (i[:, 0] % 5 == 0)) % 2
    X = np.where((i + j * j) % 11 == 0, np.nan, X + 3 * batch[:, None] * np.cos(2 * j))
    return X, {"batch": batch, "allow_missing": True}


def assays():
    """Two assays, of which some samples lack one, and two covariates."""
    X, i = data(), np.arange(40)
    covariates = {"age": 30.0 + i * 7 % 23, "site": np.array(["north", "south"])[i // 2 % 2]}
    views = {"rna": X.iloc[:, :8], "protein": X.iloc[5:, 8:]}
    return views, {"covariates": covariates, "allow_missing": True}


def paper_problems():
    """Overlapping groups and small studies, whose labels depend on every detail of the search."""
    for n, k in ((9, 3), (12, 4), (16, 4), (40, 2), (90, 3), (200, 2), (700, 4)):
        i, j = np.ogrid[:n, :60]
        X = np.sin(i * j**2 + i**2 * j + j) + 0.25 * np.cos((1 + i % k) * j**2)
        for options in ({}, {"seed": 5, "n_starts": 3}, {"q": 4}, {"projection": "li"}):
            yield X, k, options


def objects(path):
    X, events = data(), []
    result = mcap.fit(X, 2, progress=events.append)
    result.save(path)
    nets, model = mcap.networks(X, result, penalty=0.1), mcap.MCAP(n_threads=1).fit(X)
    saved = {"result": result, "nets": nets, "model": model, "event": events[0]}
    saved |= {"warning": mcap.MCAPWarning("doubt")}
    new = X * 0.9 + 0.1 * X.to_numpy()[::-1]
    answers = {"new": new.to_numpy(), "proba": result.predict_proba(new), "score": model.score(new)}
    answers |= {"edges": nets[0].edges(), "markers": nets.markers(0), "model": model.transform(new)}
    answers["attributes"] = [[x for x in dir(y) if x[0] != "_"] for y in (result, nets, nets[0])]
    if "batch" in inspect.signature(mcap.fit).parameters:
        saved["batches"] = {name: mcap.fit(X, 2, batch=x) for name, x in batches().items()}
        for name, fit in saved["batches"].items():
            answers[name] = fit.transform(X[::2], batch=batches()[name][::2])
    if hasattr(result, "levels"):
        X, options = nested()
        saved["auto"] = auto = mcap.fit(X, "auto", **options)
        answers["levels"], answers["separation"] = auto.levels, auto.separation
        answers["auto"] = auto.predict_proba(X + np.eye(*X.shape), **options)
        answers["new batch"] = auto.transform(X[::3] + 1, batch=[7] * 20, allow_missing=True)
    if hasattr(mcap, "tree"):
        saved["tree"] = tree = mcap.tree(X, **options)
        tree.save(path.with_suffix(".tree.npz"))
        answers["leaves"] = tree.predict(X + np.eye(*X.shape), **options)
        saved["significance"] = mcap.significance(X, auto, **options)
        views, options = assays()
        saved["assays"] = joint = mcap.fit(views, "auto", **options)
        answers["assays"] = joint.predict_proba({x: 1.1 * views[x] for x in views}, **options)
        answers["tables"] = [(x.selection, x.evidence) for x in (result, auto, joint)]
        fits = (mcap.fit(X, k, method="paper", **given) for X, k, given in paper_problems())
        answers["paper"] = [(fit.q, fit.labels) for fit in fits]
    return saved, answers


if __name__ == "__main__":
    stem = Path(__file__).with_name(sys.argv[1])
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(objects(stem.with_suffix(".npz")), 4))
    root = Path(__file__).parents[2]
    for page in (root / "README.md", *root.glob("docs/*.md")):
        if blocks := re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
            (stem.parent / "examples" / f"{page.stem.lower()}.txt").write_text("\n".join(blocks))
