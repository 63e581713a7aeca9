#pragma once

#include "data/source.hpp"
#include "mcap/networks.hpp"

namespace mcap::detail {

/// Warnings call the clusters by their `names`, or by number if there are none.
std::vector<Network> networks(Context& context, const Source& x, const MatrixRef& responsibilities,
                              const NetworkOptions& options, std::vector<std::string> names = {});

}  // namespace mcap::detail
