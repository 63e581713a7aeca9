#include "clustering/search/levels.hpp"

#include <algorithm>

#include "clustering/search/agreement.hpp"
#include "inference/verdicts.hpp"

namespace mcap::detail {

Indices choose_levels(const std::vector<Contender>& contenders, Index most) {
  constexpr double kSameLevel = 0.75;  // An adjusted Rand index.
  const Index count = length(contenders);
  Vector novel(count), likeness = Vector::Constant(count, -1);
  for (Index c = 0; c < count; ++c) novel[c] = contenders[c].score;
  Indices levels;
  for (Index best = 0; count > 0 && novel.maxCoeff(&best) >= 0;) {
    levels.push_back(best);
    if (length(levels) == most) break;
    for (Index c = 0; c < count; ++c) {
      const auto& [labels, score, branch] = contenders[c];
      likeness[c] = std::max(likeness[c], adjusted_rand(*labels, *contenders[best].labels));
      novel[c] =
          likeness[c] < kSameLevel ? score * (1 - likeness[c]) * std::clamp(branch, 1.0, 2.0) : -1;
    }
  }
  return levels;
}

double widest_valley(const Matrix& separation, const Labels& labels) {
  const Index k = separation.rows();
  const Indices sizes = label_counts(labels, k);
  std::vector<ClusterPair> pairs;
  std::vector<double> valleys;
  for (Index b = 0; b < k; ++b) {
    for (Index a = 0; a < b; ++a) {
      if (sizes[a] == 0 || sizes[b] == 0) continue;
      pairs.emplace_back(a, b);
      valleys.push_back(separation(a, b));
    }
  }
  if (pairs.empty()) return 0;
  const auto [a, b] =
      spanning_tree(pairs, Eigen::Map<const Vector>(valleys.data(), length(valleys)), k).back();
  return separation(a, b);
}

}  // namespace mcap::detail
