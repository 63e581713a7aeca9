// How far one cluster lies from each other one in each feature, which is what ranks markers.
#pragma once

#include "mcap/networks.hpp"
#include "support/arrays.hpp"

namespace mcap::detail {

/// For each feature, the least and the largest of Cohen's d against the other clusters.
struct Contrasts {
  /// Against cluster `against` alone, unless that is negative. It reads only the clusters' sizes,
  /// their moments, and what was observed and measured.
  Contrasts(const std::vector<Network>& clusters, Index own, Index against = -1);

  /// The one that is nearest zero, or zero if they differ in sign.
  std::vector<double> nearest() const;

  Vector least, most;
};

}  // namespace mcap::detail
