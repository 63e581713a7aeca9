// Step 2: the consensus of an ensemble's partitions.
#pragma once

#include "clustering/search/agreement.hpp"

namespace mcap::detail {

struct Consensus {
  /// Numbered from 0 without gaps. The votes may have emptied some of the k clusters.
  Labels labels;
  Index clusters = 0;
  /// The medoid, which is the partition most like the rest; and then the nearer half of those.
  Indices central;
  double agreement = 0;  ///< The medoid's mean adjusted Rand index with that half.
  Vector indices;        ///< Each partition's with `labels`.
};

/// The medoid of two or more partitions into at most k clusters, after two rounds of their votes.
Consensus consensus(Context& context, const Partitions& partitions, Index k);

}  // namespace mcap::detail
