// Which rows the search sees, and which of those each subsample holds out.
#pragma once

#include "mixture/points.hpp"
#include "selection/plan.hpp"

namespace mcap::detail {

/// All rows, or a random plan.search_rows of them in which no small, distant group is too thin.
Indices searched_rows(Context& context, const Matrix& scores, const Plan& plan, int k,
                      std::uint64_t seed);

struct Split {
  Indices train, held_out;
};

/// Subsamples that `rotate` hold out each row in turn, so that a few of them already cover all
/// rows.
std::vector<Split> draw_splits(const Plan& plan, std::uint64_t seed, Index count, bool rotate);

}  // namespace mcap::detail
