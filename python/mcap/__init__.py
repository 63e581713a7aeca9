"""Model-based clustering for data with far more features than samples.

>>> import mcap
>>> X, groups = mcap.datasets.factors(n=200, p=2000, k=2)
>>> result = mcap.fit(X, k=2)
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from mcap._annotate import annotate
from mcap._checks import MCAPWarning
from mcap._fit import fit
from mcap._graphs import Network, Networks
from mcap._networks import graphical_lasso, networks
from mcap._ranks import adjusted_rand_index, rank_normalize
from mcap._result import Result, load

if _TYPE_CHECKING:
    from mcap import datasets as datasets
    from mcap import plot as plot
    from mcap._sklearn import MCAP as MCAP

__version__ = "0.1.0"

# MCAP is left out, so that `from mcap import *` does not need scikit-learn.
__all__ = [
    "MCAPWarning",
    "Network",
    "Networks",
    "Result",
    "adjusted_rand_index",
    "annotate",
    "datasets",
    "fit",
    "graphical_lasso",
    "load",
    "networks",
    "plot",
    "rank_normalize",
]


def __getattr__(name: str) -> object:
    if name in ("datasets", "plot"):
        return _import_module(f"mcap.{name}")
    if name == "MCAP":
        return _import_module("mcap._sklearn").MCAP
    raise AttributeError(f"module 'mcap' has no attribute {name!r}")
