// The area under the ROC curve and the share of non-zero values, for each feature and cluster.
#pragma once

#include "data/sources/dataset.hpp"

namespace mcap::detail {

/// Each has a row for each feature and a column for each cluster. Gaps count for nothing.
struct RankSums {
  /// The pairs of a value in the cluster and one in the rest, in which the first is the larger.
  /// A tie counts half.
  Matrix wins;
  Matrix seen, nonzero;  ///< Counts, of the values as they are stored.
};

/// For ascending `features`, less the `adjustment`'s effects. The rest are the other clusters, or
/// cluster `against` if that is not negative. X is read a few columns at a time.
RankSums rank_sums(Context& context, const Dataset& x, const Adjustment& adjustment,
                   const Labels& labels, Index k, Index against, const Indices& features);

}  // namespace mcap::detail
