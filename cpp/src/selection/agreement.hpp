// How alike two partitions are.
#pragma once

#include "support/arrays.hpp"

namespace mcap::detail {

/// Counts of label pairs; labels lie in [0, k). Samples with a negative label are left out.
Matrix contingency(const Labels& a, Index ka, const Labels& b, Index kb);

double adjusted_rand(const Matrix& counts);

/// For each row label of a square table, the column label to pair it with: one to one, largest
/// overlaps first.
Labels match_labels(Matrix counts);

}  // namespace mcap::detail
