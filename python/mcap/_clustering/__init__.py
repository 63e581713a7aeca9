"""`fit`, and the `Result` that it gives."""

from mcap._clustering.fitting import fit
from mcap._clustering.ranks import adjusted_rand_index, rank_normalize
from mcap._clustering.result import Result, load

__all__ = ["Result", "adjusted_rand_index", "fit", "load", "rank_normalize"]
