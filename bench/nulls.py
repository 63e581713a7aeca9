"""Simulated data with no clusters, of shapes that a mixture is tempted to cut."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from harness import Array, sized

Rng = np.random.Generator


def _measured(latent: Array, rng: Rng, strength: float = 1) -> Array:
    return latent @ rng.normal(0, strength, (latent.shape[1], 600)) + rng.normal(
        size=(len(latent), 600)
    )


def _sequenced(rates: Array, rng: Rng, total: float | None = None) -> Array:
    reads = rng.lognormal(7.8, 0.6, (len(rates), 1))
    counts = rng.poisson(reads * rates / rates.sum(1, keepdims=True))
    sums = counts.sum(1, keepdims=True)
    return np.asarray(np.log1p(counts * (total or np.median(sums)) / sums))


def _cycle(n: int, rng: Rng) -> Array:
    return _measured(np.cos(rng.uniform(0, 2 * np.pi, (n, 1)) + np.array([0, np.pi / 2])), rng)


def _waves(n: int, rng: Rng) -> Array:
    """Each feature rises and falls once along a trajectory."""
    peaks = 3 * np.exp(-25 * (rng.random((n, 1)) - rng.random(600)) ** 2)
    return np.asarray(peaks + rng.normal(size=peaks.shape))


def _differentiation(n: int, rng: Rng) -> Array:
    switches = 1 / (1 + np.exp(10 * (rng.random(1500) - rng.beta(1.5, 1.5, (n, 1)))))
    changes = rng.normal(size=1500) * (rng.random(1500) < 0.3)
    return _sequenced(rng.lognormal(0, 1.2, 1500) * np.exp(changes * switches), rng)


def _blends(n: int, rng: Rng) -> Array:
    shares = rng.dirichlet([1.5] * 3, n)
    return np.asarray(np.log1p(rng.poisson(shares @ rng.lognormal(3, 1, (3, 600)))))


def _depth(n: int, rng: Rng) -> Array:
    return _sequenced(rng.lognormal(0, 1.8, 3000) * rng.gamma(3, 1, (n, 3000)), rng, 1e4)


KINDS: dict[str, Callable[[int, Rng], Array]] = {
    "noise": lambda n, rng: rng.normal(size=(n, 600)),
    "factors": lambda n, rng: _measured(rng.normal(size=(n, 30)) / np.arange(1, 31) ** 0.7, rng),
    "skewed factors": lambda n, rng: _measured(rng.exponential(size=(n, 4)), rng, 0.3),
    "unlogged": lambda n, rng: np.exp(0.6 * _measured(rng.normal(size=(n, 3)), rng, 0.5)),
    "depth": _depth,
    "sheet": lambda n, rng: _measured(rng.random((n, 2)) * [3, 2], rng),
    "blends of three": _blends,
    "differentiation": _differentiation,
    "cycle": _cycle,
    "waves": _waves,
}


def nulls() -> Iterator[tuple[str, Callable[[], Array]]]:
    for index, (kind, build) in enumerate(KINDS.items()):
        for n in sized((12, 24, 50, 150, 600), (24,)):
            yield kind, partial(build, n, np.random.default_rng([7, index, n]))
