// How alike two partitions are.
#pragma once

#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// Counts of label pairs; labels lie in [0, k). Samples with a negative label are left out.
Matrix contingency(const Labels& a, Index ka, const Labels& b, Index kb);

double adjusted_rand(const Matrix& counts);
double adjusted_rand(const Labels& a, const Labels& b);

/// The mean adjusted Rand index over all pairs of `attempts` fits, on the rows that a pair shares.
/// Fits that collapsed are not in `partitions`, and agree with nothing.
double stability(Context& context, const std::vector<const Labels*>& partitions, Index k,
                 Index attempts);

/// How far a partition only repeats the rows' batches, whose covariances may differ too: 1 if no
/// two rows of a batch are apart, and 0 if they are as often as any two.
double share_of_batches(const Labels& labels, Index k, const Labels& batch);

/// For each row label of a square table, the column label to pair it with: one to one, largest
/// overlaps first.
Labels match_labels(Matrix counts);

}  // namespace mcap::detail
