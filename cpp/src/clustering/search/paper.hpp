// Algorithm 1 of Taschler, Dondelinger and Mukherjee (2019), as published.
#pragma once

#include "clustering/search/solution.hpp"

namespace mcap::detail {

/// Fits a Gaussian mixture to random subsamples at each q, and keeps the most stable. The solution
/// has its answer, and the subsample fits as members; but no score. Nothing if every fit collapses.
std::optional<Solution> paper(Context& context, const Plan& plan, const Sample& sample, int k);

}  // namespace mcap::detail
