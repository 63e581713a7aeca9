"""The paper's simulations.

Each function returns ``(X, labels)``: n x p float64, and n integers. The k groups are as equal
in size as n allows, and their rows are shuffled. Every group but the first is moved by d times a
vector of random signs.
"""

from collections.abc import Callable

import numpy as np

from mcap._support import Array, checks

__all__ = ["factors", "isotropic", "wishart"]


def _groups(
    n: int, p: int, k: int, d: float, rng: "np.random.Generator", draw: Callable[[int], Array]
) -> tuple[Array, Array]:
    """`draw(size)` gives the rows of one group, with mean zero."""
    n, p, k = checks.integer("n", n), checks.integer("p", p), checks.integer("k", k)
    if k > n or not np.isfinite(checks.real("d", d)):
        raise ValueError(f"k must be at most n, and d finite; got n = {n}, k = {k}, d = {d}.")
    labels = rng.permutation(np.arange(n) % k)
    X = np.empty((n, p))
    for group in range(k):
        rows = draw(int((labels == group).sum()))
        rows += (group > 0) * d * rng.choice([-1.0, 1.0], p)
        X[labels == group] = rows
    return X, labels


def isotropic(
    n: int = 200, p: int = 1000, k: int = 2, *, d: float = 0.2, seed: int = 0
) -> tuple[Array, Array]:
    """Standard normal groups that differ only in their means."""
    rng = np.random.default_rng(checks.seed(seed))
    return _groups(n, p, k, d, rng, lambda size: rng.standard_normal((size, p)))


def factors(
    n: int = 200,
    p: int = 2000,
    k: int = 2,
    *,
    d: float = 0.0,
    n_factors: int = 8,
    strength: float = 0.15,
    seed: int = 0,
) -> tuple[Array, Array]:
    """Unit noise plus factors of each group's own. At d = 0 only the covariances differ.

    Parameters
    ----------
    n_factors : int
        Standard normal factors in each group.
    strength : float
        The standard deviation of their loadings.
    """
    rng = np.random.default_rng(checks.seed(seed))
    n_factors, strength = (
        checks.integer("n_factors", n_factors),
        checks.real("strength", strength),
    )

    def draw(size: int) -> Array:
        loadings = strength * rng.standard_normal((n_factors, p))
        rows = rng.standard_normal((size, p))
        rows += rng.standard_normal((size, n_factors)) @ loadings
        return rows

    return _groups(n, p, k, d, rng, draw)


def wishart(
    n: int = 200,
    p: int = 2000,
    k: int = 2,
    *,
    d: float = 0.0,
    block: int = 1000,
    dof: int | None = None,
    seed: int = 0,
) -> tuple[Array, Array]:
    """Groups whose covariances repeat one inverse-Wishart block, scaled to unit variances.

    Parameters
    ----------
    block : int
        The block's size (5,000 in the paper), or p if that is smaller.
    dof : int, optional
        Degrees of freedom, at least the block's size, which is the default. The more there are,
        the less the groups' covariances differ.
    """
    rng = np.random.default_rng(checks.seed(seed))
    width = min(checks.integer("block", block), checks.integer("p", p))
    freedom = width if dof is None else checks.integer("dof", dof, low=width)

    def draw(size: int) -> Array:
        # With A A' Wishart (Bartlett's construction), the rows of Z inv(A) have its inverse as
        # their covariance.
        chi = np.sqrt(rng.chisquare(freedom - np.arange(width)))
        root = np.linalg.inv(np.tril(rng.standard_normal((width, width)), -1) + np.diag(chi))
        root /= np.sqrt((root**2).sum(axis=0))
        rows = np.empty((size, p))
        for start in range(0, p, width):
            rows[:, start : start + width] = (rng.standard_normal((size, width)) @ root)[
                :, : p - start
            ]
        return rows

    return _groups(n, p, k, d, rng, draw)
