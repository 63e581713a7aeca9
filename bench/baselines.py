"""What mcap is compared with. Each takes X and, unless it chooses it, k; and returns labels."""

from itertools import combinations
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh
from sklearn.cluster import AgglomerativeClustering, KMeans, SpectralClustering
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score, silhouette_score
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


def pca_k_means(X: Array, k: int) -> Array:
    return k_means(PCA(10, random_state=0).fit_transform(X), k)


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


def scanpy_pipeline(X: Array, k: int) -> Array:
    """Variable genes, scaling, 50 components, neighbours, and Leiden, searched to give k."""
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
        if labels.max() + 1 == k:
            return labels
        low, high = (resolution, high) if labels.max() + 1 < k else (low, resolution)
    return min(found, key=lambda labels: abs(int(labels.max()) + 1 - k))


def leading(X: Array, most: int) -> Array:
    """Principal component scores, and no more than half as many as there are rows."""
    return np.asarray(PCA(min(most, len(X) // 2), random_state=0).fit_transform(X))


def mixture_by_bic(X: Array) -> Array:
    """Full covariances in 10 components, so with at least 11 rows to each further cluster."""
    scores, ks = leading(X, 10), range(1, min(30, len(X) // 11 + 1) + 1)
    mixtures = [GaussianMixture(k, n_init=2, random_state=0).fit(scores) for k in ks]
    return np.asarray(mixtures[np.argmin([own.bic(scores) for own in mixtures])].predict(scores))


def k_means_by_silhouette(X: Array) -> Array:
    scores, ks = leading(X, 25), range(2, min(30, len(X) // 2) + 1)
    found = [KMeans(k, n_init=3, random_state=0).fit_predict(scores) for k in ks]
    return np.asarray(found[np.argmax([silhouette_score(scores, labels) for labels in found])])


def scran(X: Any, count: int = CORES) -> Array:
    """2,000 variable genes, 25 components, and a neighbour graph's communities."""
    import scranpy

    n, threads = X.shape[0], {"num_threads": count}
    trend = scranpy.model_gene_variances(X.T, mean_filter=False, **threads)["statistics"]
    chosen = X[:, scranpy.choose_highly_variable_genes(trend["residual"], top=2000)]
    scores = scranpy.run_pca(chosen.T, min(25, n - 1), **threads)["components"]
    neighbours = scranpy.build_snn_graph(scores, min(10, n // 3), **threads)
    return np.asarray(scranpy.cluster_graph(neighbours)["membership"])
