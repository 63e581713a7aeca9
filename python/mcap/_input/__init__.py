"""Reading X, and whatever is said about its rows and columns.

`reading` returns a `Data`. On the way, `tables` finds X's shape and names, and reads no values;
`names` and `labels` match them; and `data` hands the chosen values to the core: whole, through a
reader of a `disk`, or as `dask`'s blocks. `assays` joins several of those.
"""

from mcap._input.assays import is_assays
from mcap._input.covariates import Covariate, kept_covariates, variables_of
from mcap._input.data import Data, places_in
from mcap._input.labels import memberships, paired, partition
from mcap._input.names import repeats
from mcap._input.origin import Origin
from mcap._input.reading import read, read_again, read_new
from mcap._input.values import find, is_missing, listing, place_of

__all__ = ["Data", "Origin", "is_assays", "read", "read_again", "read_new"]
__all__ += ["find", "is_missing", "listing", "memberships", "paired", "partition"]
__all__ += ["Covariate", "kept_covariates", "place_of", "places_in", "repeats", "variables_of"]
