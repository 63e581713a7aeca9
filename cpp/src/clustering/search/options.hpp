// The ranges of a fit's options, and which go together, whatever X is.
#pragma once

#include "mcap/fit.hpp"
#include "support/index.hpp"

namespace mcap::detail {

constexpr int kMaxClusters = 1000;
/// Of an ensemble, whose every two members are compared.
constexpr Index kMostMembers = 1000;

void check_options(const FitOptions& options);

}  // namespace mcap::detail
