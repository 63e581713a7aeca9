"""The clusters that a call is given: a result's, or any labels."""

from typing import Any, NamedTuple

from mcap._clustering.result import Result
from mcap._input import Data, partition
from mcap._support import Array


class Clusters(NamedTuple):
    codes: Array  # Each row's place among
    labels: list[Any]  # these.
    result: Result | None = None


def clusters_of(given: Any, data: Data) -> Clusters:
    if isinstance(given, Result):
        return Clusters(given.labels, given.clusters, given)
    return Clusters(*partition(given, data.table))
