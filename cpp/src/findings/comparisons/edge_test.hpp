// Whether a partial correlation differs between two clusters.
#pragma once

#include "mcap/networks.hpp"
#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

constexpr Index kFewestToTest = 10;

/// A cluster's samples as each feature's normal scores, on which no outlier has much pull. Samples
/// that lie far out in all features at once are then drawn in.
struct NormalScores {
  NormalScores(Context& context, const Network& network, Index features);

  /// In the samples that have both.
  double correlation(Index i, Index j) const;

  Matrix values;   ///< Features x samples: centred, of unit variance, and 0 in a gap.
  Matrix seen;     ///< 0 in a gap, and otherwise 1. Empty if there are none.
  double freedom;  ///< As in Network.
};

/// For the last two `variables`, given the others.
double edge_p_value(const NormalScores& a, const NormalScores& b, const Indices& variables);

}  // namespace mcap::detail
