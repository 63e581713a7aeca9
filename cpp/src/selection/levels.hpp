// The choice of k. Start reading here: each k gets a score, the best are completed and mended, and
// those with a gap to show become levels.
#pragma once

#include <functional>
#include <map>

#include "selection/clustering.hpp"

namespace mcap::detail {

/// What was tried at one k.
struct Trial {
  std::unique_ptr<Clustering> clustering;
  double score = 0;  ///< Stability squared x agreement x supported entropy.
};

struct Choice {
  std::map<int, Trial> trials;
  std::vector<int> levels;  ///< Best first.
  /// If the answer is one cluster, a k that came near to having a gap; or else 0.
  int near_miss = 0;

  Clustering& best() const { return *trials.at(levels.front()).clustering; }
};

/// Gives the clustering that k would have if it were the only one offered.
using ClusterAt = std::function<std::unique_ptr<Clustering>(int k)>;

/// Up to `most_levels`, of which each is complete.
Choice choose_k(const ClusterAt& cluster_at, const Plan& plan, Index most_levels);

}  // namespace mcap::detail
