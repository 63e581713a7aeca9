"""Cluster two groups that have the same mean, and differ in covariance alone."""

import sys
import time

import mcap

X, groups = mcap.datasets.factors(n=200, p=10_000, k=2, strength=0.1)
start = time.perf_counter()
result = mcap.fit(X, k=2)
elapsed = time.perf_counter() - start

agreement = mcap.adjusted_rand_index(groups, result.labels)
print(result.summary())
print(f"\nAdjusted Rand index against the true groups: {agreement:.2f}, in {elapsed * 1e3:.0f} ms")
sys.exit(agreement < 0.9)
