"""Plots. Each draws on `ax`, or on a new figure, and returns the axes. They need matplotlib.

A fit's warnings head each plot of it, as the title on the left, and its p-value on the right.
"""

from mcap.plot._consensus import consensus
from mcap.plot._embedding import embedding
from mcap.plot._levels import levels
from mcap.plot._markers import markers
from mcap.plot._network import differences, network
from mcap.plot._selection import selection
from mcap.plot._tree import tree

__all__ = ["consensus", "embedding", "levels", "markers", "network", "selection", "tree"]
__all__ += ["differences"]
