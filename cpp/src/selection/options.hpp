// The ranges of a fit's options, and which go together, whatever X is.
#pragma once

#include "mcap/fit.hpp"

namespace mcap::detail {

constexpr int kMaxClusters = 1000;

void check_options(const FitOptions& options);

}  // namespace mcap::detail
