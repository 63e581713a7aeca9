#include "clustering/diagnostics/structure.hpp"

namespace mcap::detail {

Vector cluster_sizes(const FitResult& result) {
  Vector sizes = Vector::Zero(result.k);
  for (const auto label : result.labels) ++sizes[label];
  return sizes;
}

Labels not_apart(const FitResult& result, double limit) {
  const Vector sizes = cluster_sizes(result);
  std::vector<ClusterPair> pairs;
  // A single row is no cloud, and must not bridge two.
  for (Index b = 0; b < result.k; ++b) {
    for (Index a = 0; a < b; ++a) {
      if (sizes[a] > 1 && sizes[b] > 1 && result.separation[a * result.k + b] < limit)
        pairs.emplace_back(a, b);
    }
  }
  return joined(pairs, result.k);
}

bool all_joined(const FitResult& result, double limit) {
  const Labels group = not_apart(result, limit);
  const Vector sizes = cluster_sizes(result);
  for (Index j = 0; j < result.k; ++j) {
    if (group[j] != 0 && sizes[j] > 1) return false;
  }
  return true;
}

bool has_structure(const FitResult& result) {
  return result.p_value < kAlpha && !all_joined(result, kLeastSeparation);
}

}  // namespace mcap::detail
