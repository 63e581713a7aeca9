"""The network estimators beside scikit-learn's and those of R's huge (skipped if absent)."""

from functools import partial

import numpy as np
from sklearn.covariance import graphical_lasso

import mcap
import r_peers
from harness import CORES, Array, best_time, header, measure, row, sized
from inputs import Inputs

PENALTIES = np.geomspace(0.5, 0.05, 10)


def sample(p: int) -> Array:
    return mcap.datasets.factors(200, sized(p, 20), 1, strength=0.2)[0]


def violation(S: Array, precisions: list[Array]) -> float:
    """The worst breach of the optimality conditions, given each solution's own diagonal."""
    worst = 0.0
    for P, penalty in zip(precisions, PENALTIES, strict=True):
        gap = np.linalg.inv(P) - S
        breach = np.where(P != 0, np.abs(gap - penalty * np.sign(P)), np.abs(gap) - penalty)
        np.fill_diagonal(breach, 0)
        worst = max(worst, breach.max())
    return worst


def our_glasso(S: Array) -> list[Array]:
    return [P.toarray() for P in mcap.graphical_lasso(S, PENALTIES)]


def their_glasso(S: Array) -> list[Array]:
    return [graphical_lasso(S, penalty, enet_tol=1e-8)[1] for penalty in PENALTIES]


def correlation() -> Array:
    S = np.corrcoef(sample(500).T)
    return np.asarray((S + S.T) / 2)


def glasso() -> None:
    S = correlation()
    header(
        "Graphical lasso, p = 500, n = 200, 10 penalties",
        ["", "seconds", "x mcap", "optimality error"],
    )
    own, peer = measure(correlation, our_glasso), measure(correlation, their_glasso)
    row("mcap", own.seconds, 1, violation(S, own.value))
    row("scikit-learn", peer.seconds, peer.seconds / own.seconds, violation(S, peer.value))
    if r_peers.installed("huge"):
        out = r_peers.huge(S, "glasso", PENALTIES, "unlist(lapply(fit$icov, as.matrix))")
        row("huge", out[0], out[0] / own.seconds, violation(S, list(out[1].reshape(10, *S.shape))))
        # huge penalises the diagonal, which is the same as adding the penalty to S's.
        same = best_time(
            lambda: [mcap.graphical_lasso(S + a * np.eye(len(S)), a) for a in PENALTIES]
        )
        row("mcap on huge's problem, a penalty at a time", same, same / own.seconds, "")


def our_neighbourhoods(X: Array) -> list[int]:
    labels = np.zeros(len(X), int)
    nets = (mcap.networks(X, labels, estimator="neighborhood", penalty=a)[0] for a in PENALTIES)
    return [(net.precision.nnz - X.shape[1]) // 2 for net in nets]


def neighbourhoods() -> None:
    header(
        "Neighbourhood selection, p = 5,000, n = 200, 10 penalties",
        ["", "seconds", "x mcap", "edges at 0.05"],
    )
    own = measure(partial(sample, 5000), our_neighbourhoods, [CORES])
    row("mcap", own.seconds, 1, own.value[-1])
    if r_peers.installed("huge"):
        out = r_peers.huge(sample(5000), "mb", PENALTIES, "sum(fit$path[[10]] != 0) / 2")
        row("huge", out[0], out[0] / own.seconds, int(out[1][0]))


def run(_: Inputs) -> None:
    glasso()
    neighbourhoods()
