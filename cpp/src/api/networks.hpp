#pragma once

#include "data/source.hpp"
#include "mcap/networks.hpp"

namespace mcap::detail {

std::vector<Network> networks(Context& context, const Source& x, const MatrixRef& responsibilities,
                              const NetworkOptions& options);

/// A row for each feature: its centre in each batch (one if there are none), given the clusters;
/// and last, the standard deviation that those leave.
Matrix standards(Context& context, const Source& x, const MatrixRef& weights,
                 const NetworkOptions& options);

}  // namespace mcap::detail
