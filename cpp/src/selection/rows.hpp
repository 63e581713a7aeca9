// Which rows the search sees, and which of those each subsample holds out.
#pragma once

#include "selection/plan.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// `wanted` of the positions below `count`, evenly spaced.
Indices evenly_spaced(Index count, Index wanted);

/// All rows, or plan.search_rows of them in which no small, distant group is too thin. The robust
/// method has them in the order of their first score, so that the order of X's rows changes
/// nothing.
Indices searched_rows(Context& context, const Matrix& scores, const Plan& plan);

/// Positions among the searched rows.
struct Subsample {
  Indices fitted, held_out;
};

/// The robust method's first subsamples hold out the rows in turn, as in stratified
/// cross-validation, so that a few judge a model and the seed has no part in it. Others are random.
Subsample draw_subsample(const Plan& plan, Index number);

}  // namespace mcap::detail
