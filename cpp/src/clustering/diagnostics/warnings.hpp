// The warnings that a fit gives about its own partition.
#pragma once

#include "clustering/diagnostics/structure.hpp"
#include "clustering/search/solution.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

/// For the nodes of a tree whose splits have only a doubtful valley.
Diagnostic doubtful_splits_warning(const Indices& nodes);

/// `solution` and `answer` are those of the result's own level, whose embedding has `rank` scores.
/// `near_miss` is a k that came near to being the answer in place of one cluster; or else 0.
Diagnostics partition_warnings(const Plan& plan, const Solution& solution, const Answer& answer,
                               Index rank, int near_miss, const FitResult& result);

}  // namespace mcap::detail
