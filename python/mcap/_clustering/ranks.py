"""`rank_normalize` and `adjusted_rand_index`."""

from typing import Any

from mcap import _core
from mcap._input import paired, read
from mcap._support import is_sparse


def rank_normalize(X: Any) -> Any:
    """Replace each feature by its normal scores, as the paper does to its real data.

    The value of rank r among n becomes the standard normal quantile at r / (n + 1). Ties share
    their mean rank, so a constant feature becomes 0.

    Parameters
    ----------
    X : dense matrix or table, samples x features

    Returns
    -------
    A new array (float32 for float32, else float64), or a table with the same names.
    """
    data = read(X)
    if data.table.annotated is not None:
        raise TypeError("rank_normalize takes a matrix or a table. Pass adata.to_df().")
    if is_sparse(X):
        raise TypeError("Normal scores are dense. Pass X.toarray() if that fits in memory.")
    from statistics import NormalDist  # Slow to import, and seldom needed.

    n = data.shape[0]
    scores = [NormalDist().inv_cdf((i / 2 + 1) / (n + 1)) for i in range(2 * n - 1)]
    with data.opened():
        return data.table.rebuild(_core.score_ranks(data.dense(), scores))


def adjusted_rand_index(a: Any, b: Any) -> float:
    """How alike two labelings are: 1 if they are the same partition, 0 on average by chance.

    Parameters
    ----------
    a, b : sequences of one length
        Labels of any hashable type. If both name their samples, as Series do, they are matched by
        name.
    """
    return _core.adjusted_rand_index(*paired(a, b))
