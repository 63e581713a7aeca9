"""The paper's experiment on recovering two graphs: K = 2, p = 500, about 100 edges each."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from sklearn.metrics import average_precision_score

import harness
import mcap
from harness import COLOURS, Array, each, header, row, sized
from inputs import Inputs

P, REALISATIONS = sized((500, 10), (30, 2))
SIZES, SHIFTS = sized((200, 400, 600), (60,)), (0.0, 0.15, 0.3)
SCHEMES = ("soft", "hard", "true labels", "no clustering")
UPPER = np.triu_indices(P, 1)

as_published = partial(mcap.networks, refit=False)


def simulate(n: int, d: float, rng: np.random.Generator) -> tuple[Array, Array, list[Array]]:
    groups, graphs = [], []
    for group in range(2):
        edges = rng.random(len(UPPER[0])) < 100 / len(UPPER[0])
        precision = np.zeros((P, P))
        precision[UPPER] = 0.3 * edges
        precision += precision.T
        precision += (abs(np.linalg.eigvalsh(precision)[0]) + 0.2) * np.eye(P)
        root = np.linalg.cholesky(np.linalg.inv(precision))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        groups.append(rng.normal(size=(n // 2, P)) @ root.T + group * d * rng.choice([-1, 1], P))
        graphs.append(edges)
    return np.vstack(groups), np.repeat([0, 1], n // 2), graphs


def score(net: mcap.Network, graph: Array) -> tuple[float, float]:
    """The share of true edges among the top 100 (missing ones count as false), and the AUPRC."""
    strength, edges = np.zeros((P, P)), net.edges()
    strength[edges["i"], edges["j"]] = np.abs(edges["weight"])
    top = np.argsort(-strength[UPPER])[: min(100, len(edges))]
    return graph[top].sum() / 100, average_precision_score(graph, strength[UPPER])


def realisation(n: int, d: float, seed: int) -> Array:
    X, y, graphs = simulate(n, d, np.random.default_rng(seed))
    result = mcap.fit(X, 2)
    order = 1 if (result.labels == y).mean() >= 0.5 else -1
    estimates = [
        as_published(X, result, assignment="soft")[::order],
        as_published(X, result, assignment="hard")[::order],
        as_published(X, y),
        list(as_published(X, 0 * y)) * 2,
    ]
    return np.array([np.mean(list(map(score, nets, graphs)), axis=0) for nets in estimates])


def run(_: Inputs) -> None:
    figure, axes = plt.subplots(
        2, 3, figsize=(10, 5.5), sharex=True, sharey=True, layout="constrained"
    )
    header(
        "True edges in the top 100 / area under the precision-recall curve", ["d", "n", *SCHEMES]
    )
    for column, d in enumerate(SHIFTS):
        scores = np.array([each(partial(realisation, n, d), range(REALISATIONS)) for n in SIZES])
        means, errors = scores.mean(1), scores.std(1, ddof=1) / np.sqrt(REALISATIONS)
        for n, cells in zip(SIZES, means, strict=True):
            row(d, n, *(f"{top:.2f} / {area:.2f}" for top, area in cells))
        for measure, ax in enumerate(axes[:, column]):
            for s, scheme in enumerate(SCHEMES):
                style = {
                    "color": COLOURS[s],
                    "marker": "osx^"[s],
                    "linestyle": ["-", "--", ":", "-."][s],
                }
                ax.errorbar(
                    SIZES, means[:, s, measure], errors[:, s, measure], label=scheme, **style
                )
        axes[0, column].set_title(f"d = {d}")
        axes[1, column].set_xlabel("samples n")
    axes[0, 0].set_ylabel("true edges in the top 100")
    axes[1, 0].set_ylabel("area under precision-recall")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    harness.save_figure(figure, "network_recovery")


def _with_gaps(share: float, seed: int) -> list[float]:
    X, y, graphs = simulate(SIZES[-1], SHIFTS[-1], rng := np.random.default_rng(seed))
    X[rng.random(X.shape) < share] = np.nan
    result = mcap.fit(X, 2, allow_missing=True)
    order = 1 if (result.labels == y).mean() >= 0.5 else -1
    both = as_published(X, result), as_published(X, result, estimator="neighborhood")
    return [float(np.mean(list(map(score, nets[::order], graphs)), axis=0)[0]) for nets in both]


def with_gaps(_: Inputs) -> None:
    title = f"True edges in the top 100, at d = {SHIFTS[-1]} and n = {SIZES[-1]}"
    header(title, ["missing at random", "glasso", "neighborhood"])
    for share in (0, 0.2, 0.4):
        row(f"{share:.0%}", *np.mean(each(partial(_with_gaps, share), range(REALISATIONS)), axis=0))
