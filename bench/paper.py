"""The paper's experiments: sweeps over n, p, d, K and q. Prints tables and draws figures."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from sklearn.cluster import KMeans, SpectralClustering

import harness
import mcap
from harness import COLOURS, Array, each, header, row, sized
from inputs import Inputs, Problem, load_labelled
from mcap import datasets

MCAP_VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {"method": "paper"},
    "paper, q = k": {"method": "paper", "q": "k"},
    **{name: {"method": "paper", "projection": name} for name in ("gaussian", "achlioptas", "li")},
}
METHODS = [*MCAP_VARIANTS, "k-means", "Ward", "spectral"]


class Sweep(NamedTuple):
    title: str
    axis: str
    values: Sequence[Any]
    build: Callable[..., Problem]  # Takes seed= and the axis by name.


def accuracies(X: Array, y: Array, seed: int) -> list[float]:
    k = int(y.max()) + 1
    labelings = [
        mcap.fit(X, k, seed=seed, **(options | {"q": k} if "q" in options else options)).labels
        for options in MCAP_VARIANTS.values()
    ]
    # The peers see only distances, so n coordinates that keep them all serve as well as p.
    gram = (X @ X.T).astype(float)
    squares = np.maximum(np.add.outer(gram.diagonal(), gram.diagonal()) - 2 * gram, 0)
    values, vectors = np.linalg.eigh(gram)
    points = vectors * np.sqrt(np.maximum(values, 0))
    spectral = SpectralClustering(k, affinity="precomputed", random_state=seed)
    labelings += [
        KMeans(k, n_init=10, random_state=seed).fit_predict(points),
        fcluster(linkage(np.sqrt(squareform(squares, checks=False)), "ward"), k, "maxclust"),
        spectral.fit_predict(np.exp(-squares / np.median(squares))),
    ]
    return [mcap.adjusted_rand_index(y, labels) for labels in labelings]


def realisation(build: Callable[..., Problem], seed: int) -> list[float]:
    return accuracies(*build(seed=seed), seed)


def draw(name: str, sweeps: list[Sweep], realisations: int, columns: int = 4) -> None:
    rows = -(-len(sweeps) // columns)
    figure = plt.figure(figsize=(3 * columns, 2.6 * rows + 0.4), layout="constrained")
    for index, (title, axis, values, build) in enumerate(sweeps):
        values = sized(values, values[:1])
        header(title, [axis, *METHODS])
        scores = np.zeros((len(values), realisations, len(METHODS)))
        for value, out in zip(values, scores, strict=True):
            out[:] = each(
                partial(realisation, partial(build, **{axis: value})), range(realisations)
            )
            row(value, *(f"{mean:.2f}" for mean in out.mean(0)))
        ax = figure.add_subplot(rows, columns, index + 1)
        means, errors = scores.mean(1).T, scores.std(1).T / np.sqrt(realisations)
        for m, method in enumerate(METHODS):
            style: dict[str, Any] = {
                "color": COLOURS[[0, 1, 5, 2, 4, 3, 6, 7, 7][m]],
                "marker": "osDv^<x+*"[m],
            }
            style |= {"linestyle": ["-", "--", ":"][m // 3], "linewidth": 2.2 if m == 0 else 1.1}
            ax.errorbar(values, means[m], errors[m], label=method, markersize=4, **style)
        ax.set(xlabel=axis, ylim=(-0.05, 1.05), xscale="log" if axis == "p" else "linear")
        ax.set_title(title, fontsize="medium")
        ax.set_ylabel("adjusted Rand index" * (index % columns == 0))
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=9, frameon=False
    )
    harness.save_figure(figure, name)


def by_k(simulate: Callable[..., Problem], k: int, **options: Any) -> Problem:
    return simulate(50 * k, 1000, k, **options)


def simulations() -> list[Sweep]:
    shifts, sizes = [0, 0.1, 0.15, 0.2, 0.3, 0.5, 1], [50, 100, 200, 400]
    widths = [10**3, 10**4, 10**5, 10**6]
    return [
        Sweep("Isotropic, K = 2", "d", shifts, datasets.isotropic),
        Sweep("Isotropic, K = 4", "d", shifts, partial(datasets.isotropic, 400, k=4)),
        Sweep("Factors, d = 0", "n", sizes, partial(datasets.factors, strength=0.1)),
        Sweep("Factors, d = 0", "k", [2, 3, 4, 6], partial(by_k, datasets.factors)),
        Sweep("Factors", "d", shifts, partial(datasets.factors, strength=0.07)),
        Sweep("Wishart, w = B, d = 0", "p", widths[:3], datasets.wishart),
        Sweep("Wishart, w = 2B, d = 0", "p", widths[:3], partial(datasets.wishart, dof=2000)),
        Sweep("Isotropic, d = 0.05", "p", widths, partial(datasets.isotropic, d=0.05)),
    ]


@cache
def normal_scores(path: Path, centred: bool) -> list[Array]:
    """A set's groups, largest first: ranked to normality together, or each by itself."""
    X, y = load_labelled(path)
    X = X[:, (X != 0).mean(0) > 0.05]
    groups = [y == label for label in np.argsort(-np.bincount(y), kind="stable")]
    if not centred:
        X = mcap.rank_normalize(X)
        return [X[group] for group in groups]
    return [own - own.mean(0) for own in (mcap.rank_normalize(X[group]) for group in groups)]


def resample(
    path: Path, centred: bool, seed: int, n: int = 0, p: int = 10**9, k: int = 2, d: float = 0
) -> Problem:
    """Draws at most half of a group: all of a centred one would betray itself by summing to 0."""
    rng, groups = np.random.default_rng(seed), normal_scores(path, centred)[:k]
    features = rng.permutation(groups[0].shape[1])[:p]
    parts = []
    for index, group in enumerate(groups):
        rows = rng.permutation(len(group))[: min(n // k or 100, len(group) // 2)]
        signs = rng.choice(np.array([-1, 1], np.float32), len(features))
        parts.append(group[np.ix_(rows, features)] + (index > 0) * d * signs)
    return np.vstack(parts), np.repeat(np.arange(k), [len(part) for part in parts])


def real_sweeps(path: Path) -> list[Sweep]:
    """Empty unless two groups have 100 samples each."""
    normal_scores.cache_clear()
    groups = normal_scores(path, False)
    ks = [k for k in (2, 3, 4) if k <= len(groups) and len(groups[k - 1]) >= 100]
    if not ks:
        return []
    width = groups[0].shape[1]
    axes = {
        "n": [n for n in (50, 100, 200) if n <= len(groups[1])],
        "p": [p for p in (100, 1000) if p < width] + [width],
        "k": ks,
    }
    sweeps = [
        Sweep(
            f"{path.stem}, means {'removed' if centred else 'kept'}",
            axis,
            values,
            partial(resample, path, centred),
        )
        for axis, values in axes.items()
        for centred in (False, True)
        if len(values) > 1
    ]
    shifts = [0, 0.1, 0.2, 0.4]
    return [
        *sweeps,
        Sweep(f"{path.stem}, shifted by d", "d", shifts, partial(resample, path, True)),
    ]


def chosen_against_oracle(
    name: str, problems: dict[str, Callable[..., Problem]], realisations: int
) -> None:
    qs = sized([2, 3, 5, 7, 10, 15, 20, 25, 31, 40, 50], [2, 5])
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
    header(
        f"Chosen q against the oracle's: {name}",
        ["method", "data", "mean q", "ARI", "best q", "its ARI"],
    )
    methods: list[Any] = ["paper", "robust"]
    for ax, method in zip(axes, methods, strict=True):
        for colour, (label, build) in zip(COLOURS, problems.items(), strict=False):
            runs = []
            for seed in range(realisations):
                X, y = build(seed=seed)
                fits = [mcap.fit(X, 2, method=method, seed=seed)]
                # A given q would otherwise turn scaling off.
                fixed: dict[str, Any] = {"method": method, "seed": seed, "scaling": fits[0].scaling}
                fits += [mcap.fit(X, 2, q=q, **fixed) for q in qs]
                runs.append([fits[0].q, *(mcap.adjusted_rand_index(y, f.labels) for f in fits)])
            chosen, reached, *curve = np.mean(runs, axis=0)
            row(method, label, chosen, f"{reached:.2f}", qs[np.argmax(curve)], f"{max(curve):.2f}")
            ax.plot(qs, curve, ".-", color=colour, label=label)
            ax.plot(chosen, reached, "*", color=colour, markersize=14, markeredgecolor="black")
        title = "The paper's method" if method == "paper" else "The default"
        ax.set(title=f"{title} (star: q chosen)", xlabel="fixed q")
    axes[0].set_ylabel("adjusted Rand index")
    axes[1].legend(frameon=False)
    harness.save_figure(figure, "chosen_q")


def run(inputs: Inputs) -> None:
    count, shifts, path = sized(10, 1), (0, 0.1, 0.2), inputs.real("sc_zeisel")
    draw("real_sweeps", real_sweeps(path), count)
    problems: dict[str, Any] = {f"d = {d}": partial(resample, path, True, d=d) for d in shifts}
    chosen_against_oracle(path.stem, problems, count)
    draw("simulations", simulations()[: sized(None, 3)], count)
