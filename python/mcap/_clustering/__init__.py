"""`fit`, `tree`, `significance` and `markers`, and what they give."""

from mcap._clustering.clusters import Clusters, clusters_of
from mcap._clustering.fitting import fit, tree
from mcap._clustering.marking import marker_columns, markers
from mcap._clustering.ranks import adjusted_rand_index, rank_normalize
from mcap._clustering.result import Result, load
from mcap._clustering.summary import p_text
from mcap._clustering.trees import Tree
from mcap._clustering.verdicts import Significance, significance

__all__ = ["Result", "Significance", "Tree", "fit", "load", "significance", "tree"]
__all__ += ["adjusted_rand_index", "p_text", "rank_normalize"]
__all__ += ["Clusters", "clusters_of", "marker_columns", "markers"]
