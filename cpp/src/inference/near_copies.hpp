// Samples that were run twice, or a few times, are one draw from their population. A test that
// counted each run would find clusters among unrelated subjects.
#pragma once

#include "support/arrays.hpp"

namespace mcap::detail {

/// For each row, the first of its near copies: a few rows that are all far nearer to it than any
/// other is. Empty if too few rows have any to sway the test.
Labels near_copies(const MatrixRef& scores);

/// The labels, with -1 for each row that repeats an earlier one of its cluster. A cluster that is
/// one set of `copies` keeps its rows, as the replicates of a condition do.
Labels counted_once(Labels labels, Index k, const Labels& copies);

}  // namespace mcap::detail
