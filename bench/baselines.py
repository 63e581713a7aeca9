"""What mcap is compared with. Each takes X and k, and returns labels."""

from itertools import combinations

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh
from sklearn.cluster import AgglomerativeClustering, KMeans, SpectralClustering
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from harness import CORES, Array


def gram_scores(X: Array, q: int) -> Array:
    """The top q principal component scores. On every core, whatever suits the rest of a fit."""
    with threadpool_limits(CORES):
        centred = X - X.mean(axis=0)
        gram, n = centred @ centred.T, len(X)
        values, vectors = eigsh(gram, q) if n > 2000 else eigh(gram, subset_by_index=(n - q, n - 1))
    return np.ascontiguousarray((vectors * np.sqrt(values))[:, ::-1], dtype=float)


def stability(partitions: Array) -> float:
    """The mean adjusted Rand index between rows of labels, where neither is -1."""
    pairs = ((a, b, (a >= 0) & (b >= 0)) for a, b in combinations(partitions, 2))
    return float(np.mean([adjusted_rand_score(a[both], b[both]) for a, b, both in pairs]))


def sklearn_mcap(X: Array, k: int) -> Array:
    """The paper's algorithm, as a competent user would write it."""
    n, rng = len(X), np.random.default_rng(0)
    grid = sorted({k, *np.linspace(np.sqrt(n / 2 / k), np.sqrt(10 * n / k), 4).astype(int)})
    scores = gram_scores(X, grid[-1])
    mixture = GaussianMixture(k, n_init=10, random_state=0)

    def stability_at(q: int) -> float:
        partitions = np.full((10, n), -1)
        for labels in partitions:
            rows = rng.permutation(n)[: 3 * n // 4]
            labels[rows] = mixture.fit_predict(scores[rows, :q])
        return stability(partitions)

    return np.asarray(mixture.fit_predict(scores[:, : max(grid, key=stability_at)]))


def pca_mixture(X: Array, k: int, seed: int = 0) -> Array:
    scores = PCA(10, random_state=seed).fit_transform(X)
    return np.asarray(GaussianMixture(k, n_init=10, random_state=seed).fit_predict(scores))


def k_means(X: Array, k: int, seed: int = 0) -> Array:
    return np.asarray(KMeans(k, n_init=10, random_state=seed).fit_predict(X))


def gram_only(X: Array, k: int) -> None:
    """The floor for an exact PCA of wide data."""
    X @ X.T


def ward(X: Array, k: int) -> Array:
    return np.asarray(AgglomerativeClustering(k).fit_predict(X))


def spectral(X: Array, k: int, seed: int) -> Array:
    """On the graph of ten nearest neighbours in the first 50 columns of these scores."""
    model = SpectralClustering(k, affinity="nearest_neighbors", random_state=seed)
    return np.asarray(model.fit_predict(X[:, :50]))


def scanpy_pipeline(X: Array, k: int | None = None) -> Array:
    """Variable genes, scaling, 50 components, neighbours and Leiden.

    The resolution is searched to give k clusters, or is the default without a k.
    """
    import scanpy

    adata = scanpy.AnnData(X[:, np.sort(np.argsort(-X.var(axis=0))[:2000])])
    scanpy.pp.scale(adata, max_value=10)
    scanpy.pp.pca(adata, n_comps=min(50, min(adata.shape) - 1))
    scanpy.pp.neighbors(adata)
    low, high, found = 1 / 64, 64.0, []
    for _ in range(16):
        resolution = (low * high) ** 0.5
        scanpy.tl.leiden(adata, resolution, flavor="igraph", n_iterations=2)
        found.append(labels := np.asarray(adata.obs["leiden"].cat.codes))
        if k is None or labels.max() + 1 == k:
            return labels
        low, high = (resolution, high) if labels.max() + 1 < k else (low, resolution)
    return min(found, key=lambda labels: abs(int(labels.max()) + 1 - (k or 0)))
