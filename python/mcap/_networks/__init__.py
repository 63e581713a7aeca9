"""Each cluster's means, markers and network, in the original features."""

from mcap._networks.estimate import networks, networks_of
from mcap._networks.graphs import Network, Networks
from mcap._networks.lasso import graphical_lasso

__all__ = ["Network", "Networks", "graphical_lasso", "networks", "networks_of"]
