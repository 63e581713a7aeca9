// How far one cluster lies from each other one in each feature, which is what ranks markers.
#pragma once

#include "mcap/networks.hpp"
#include "support/arrays.hpp"

namespace mcap::detail {

/// For each feature, the least and the largest of Cohen's d against the other clusters. A much
/// smaller one, which may be doublets or debris, takes away only a part of the score that the rest
/// give.
struct Contrasts {
  /// Against cluster `against` alone, unless that is negative. It reads only the clusters' sizes,
  /// their moments, and what was observed and measured.
  Contrasts(const std::vector<Network>& clusters, Index cluster, Index against = -1);

  /// The one that is nearest zero, or zero if they differ in sign.
  std::vector<double> nearest() const;

  Vector least, most;
};

/// The log of the ratio of a cluster's variance to the others' pooled, but no more than z² / 4 for
/// the z of their difference. A feature seen in one sample has an infinite ratio and a z of 1.
std::vector<double> variance_contrasts(const std::vector<Network>& clusters, Index cluster);

}  // namespace mcap::detail
