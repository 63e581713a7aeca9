// The doubts that a fit has about its own partition.
#pragma once

#include "diagnostics/structure.hpp"
#include "selection/levels.hpp"
#include "support/words.hpp"

namespace mcap::detail {

/// For the nodes of a tree whose splits have only a doubtful gap.
Diagnostic doubtful_splits_warning(const Indices& nodes);

/// `result` is that of the choice's first level.
Diagnostics partition_warnings(const Choice& choice, const FitResult& result);

}  // namespace mcap::detail
