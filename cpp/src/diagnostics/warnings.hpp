// The doubts that a fit has about its own partition.
#pragma once

#include "diagnostics/structure.hpp"
#include "selection/solution.hpp"
#include "support/words.hpp"

namespace mcap::detail {

/// For the nodes of a tree whose splits have only a doubtful gap.
Diagnostic doubtful_splits_warning(const Indices& nodes);

/// `solution` and `answer` are those of the result's own level, whose embedding has `rank` scores.
/// `near_miss` is a k that came near to being the answer in place of one cluster; or else 0.
Diagnostics partition_warnings(const Plan& plan, const Solution& solution, const Answer& answer,
                               Index rank, int near_miss, const FitResult& result);

}  // namespace mcap::detail
