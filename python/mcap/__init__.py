"""Model-based clustering for data with far more features than samples.

>>> import mcap
>>> X, groups = mcap.datasets.factors(n=200, p=2000, k=2)
>>> result = mcap.fit(X, k=2)
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from mcap import _former
from mcap._adapters.anndata import annotate
from mcap._clustering import (
    Result,
    Significance,
    Tree,
    adjusted_rand_index,
    fit,
    load,
    markers,
    rank_normalize,
    significance,
    tree,
)
from mcap._networks import Network, Networks, graphical_lasso, networks
from mcap._support import Diagnostic, MCAPWarning

if _TYPE_CHECKING:
    from mcap import datasets as datasets
    from mcap import plot as plot
    from mcap._adapters.sklearn import MCAP as MCAP

__version__ = "0.2.0"

# MCAP is left out, so that `from mcap import *` does not need scikit-learn.
__all__ = ["Result", "adjusted_rand_index", "annotate", "fit", "load", "rank_normalize"]
__all__ += ["MCAPWarning", "Network", "Networks", "datasets", "graphical_lasso", "networks", "plot"]
__all__ += ["Diagnostic", "Significance", "Tree", "markers", "significance", "tree"]

_former.register()


def __getattr__(name: str) -> object:
    if name in ("datasets", "plot"):
        return _import_module(f"mcap.{name}")
    if name == "MCAP":
        return _import_module("mcap._adapters.sklearn").MCAP
    raise AttributeError(f"module 'mcap' has no attribute {name!r}")
