#pragma once

#include "data/source.hpp"
#include "mcap/networks.hpp"

namespace mcap::detail {

/// Warnings call the clusters by their `names`, or by number if there are none.
std::vector<Network> networks(Context& context, const Source& x, const MatrixRef& responsibilities,
                              const NetworkOptions& options, std::vector<std::string> names = {});

/// A row for each feature: its centre in each batch (one if there are none), given the clusters;
/// and last, the standard deviation that those leave.
Matrix standards(Context& context, const Source& x, const MatrixRef& weights,
                 const NetworkOptions& options);

}  // namespace mcap::detail
