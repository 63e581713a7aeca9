// Clusters that hold two groups, which EM has left together.
#pragma once

#include "selection/search.hpp"
#include "selection/verdicts.hpp"

namespace mcap::detail {

struct Split {
  Index cluster;
  Indices moved;  ///< The rows of its smaller part.
  double evidence;
};

/// For each of the partition's clusters, a split whose parts pass the test and have a wide gap
/// between them, if one is found under this scaling. From the most evidence down.
std::vector<Split> find_splits(Search& search, const Verdicts& partition, Index scaling);

/// The rows beyond the threshold on `line` at which the two sides' means are least likely under
/// one Gaussian, given the number of ways to take so many rows. The smaller side, of two at least.
Indices best_threshold(const Vector& line);

}  // namespace mcap::detail
