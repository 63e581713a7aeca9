// How alike two partitions are.
#pragma once

#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

using Partitions = std::vector<const Labels*>;

/// Adds 1 to counts[a[i] * width + b[i]] for each row. Rows are often sorted by class, so three
/// stretches go at once: each would wait on its own last count.
inline void count_pairs(const std::int32_t* a, const std::int32_t* b, Index n, Index width,
                        std::int32_t* counts) {
  const Index third = n / 3;
  for (Index i = 0; i < third; ++i) {
    for (const Index at : {i, third + i, 2 * third + i}) ++counts[a[at] * width + b[at]];
  }
  for (Index i = 3 * third; i < n; ++i) ++counts[a[i] * width + b[i]];
}

/// A partition into at most k clusters, ready to be compared with many others of the same rows.
class Compared {
 public:
  Compared(Labels labels, Index k);

  /// With each of `count` others, which have the same k.
  Vector adjusted_rand(const Compared* others, Index count) const;

 private:
  Labels labels_;
  Index k_;
  double together_ = 0;  ///< The pairs of rows that share a cluster.
};

/// Counts of label pairs; labels lie in [0, k). Samples with a negative label are left out.
Matrix contingency(const Labels& a, Index ka, const Labels& b, Index kb);

double adjusted_rand(const Labels& a, const Labels& b);

/// The paper's stability: the mean adjusted Rand index over all pairs of `attempts` fits, on the
/// rows that a pair shares. Fits that collapsed are not in `partitions`, and agree with nothing.
double stability(Context& context, const Partitions& partitions, Index k, Index attempts);

/// How far a partition only repeats the rows' batches, whose covariances may differ too: 1 if no
/// two rows of a batch are apart, and 0 if they are as often as any two.
double share_of_batches(const Labels& labels, Index k, const Labels& batch);

/// For each row label of a square table, the column label to pair it with: one to one, largest
/// overlaps first.
Labels match_labels(Matrix counts);

}  // namespace mcap::detail
