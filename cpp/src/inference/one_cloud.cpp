#include "inference/one_cloud.hpp"

#include <set>

#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// Whether shallow valleys join all the clusters that could show one, as they do along a gradient.
bool is_gradient(const MatrixRef& separation, const Indices& sizes) {
  std::vector<ClusterPair> links;
  for (Index b = 0; b < length(sizes); ++b) {
    for (Index a = 0; a < b; ++a) {
      if (std::min(sizes[a], sizes[b]) >= kSmallCluster && separation(a, b) < kDoubtfulValley)
        links.emplace_back(a, b);
    }
  }
  const Labels group = joined(links, length(sizes));
  std::set<std::int32_t> groups;
  for (Index j = 0; j < length(sizes); ++j) {
    if (sizes[j] > 1) groups.insert(group[j]);
  }
  return groups.size() == 1;
}

}  // namespace

Indices one_cloud_with(const MatrixRef& separation, const MatrixRef& p_values, const Indices& sizes,
                       Index against) {
  const Index k = length(sizes);
  const bool gradient = is_gradient(separation, sizes);
  const auto may_be_one = [&](Index a, Index b) {
    const bool fails = p_values(a, b) >= kAlpha, no_valley = separation(a, b) < kLeastSeparation;
    // A few rows cannot show a deep valley, however far apart they are; and two such clusters
    // seldom pass the test on their own.
    if (std::max(sizes[a], sizes[b]) < kSmallCluster) return false;
    if (std::min(sizes[a], sizes[b]) < kSmallCluster) return fails && no_valley;
    return no_valley || (fails && separation(a, b) < kApart) || gradient;
  };
  Indices out(k, -1);
  for (Index a = 0; a < k; ++a) {
    Index nearest = -1;
    for (Index b = 0; b < k; ++b) {
      if (b == a || sizes[b] < 2 || (against >= 0 && b != against)) continue;
      if (nearest < 0 || separation(a, b) < separation(a, nearest)) nearest = b;
    }
    if (sizes[a] > 1 && nearest >= 0 && separation(a, nearest) < kDoubtfulValley &&
        may_be_one(a, nearest))
      out[a] = nearest;
  }
  return out;
}

Diagnostics name_pairs(const Indices& partners, const Indices& names) {
  std::set<ClusterPair> pairs;
  for (Index a = 0; a < length(partners); ++a) {
    if (partners[a] >= 0) pairs.emplace(std::min(a, partners[a]), std::max(a, partners[a]));
  }
  if (pairs.empty()) return {};
  Diagnostic out = diagnostic("not_apart");
  for (const auto& [a, b] : pairs) {
    const Listed first{{Subject::Clusters, {names[a]}}}, second{{Subject::Clusters, {names[b]}}};
    out = out.message.empty()
              ? diagnostic(out.code, "Clusters ", first, " and ", second, " are not apart")
              : diagnostic(out.code, out, ", nor are ", first, " and ", second);
  }
  std::sort(out.clusters.begin(), out.clusters.end());
  out.clusters.erase(std::unique(out.clusters.begin(), out.clusters.end()), out.clusters.end());
  return {out};
}

}  // namespace mcap::detail
