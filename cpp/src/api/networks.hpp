#pragma once

#include "data/source.hpp"
#include "mcap/networks.hpp"

namespace mcap::detail {

std::vector<Network> networks(Context& context, const Source& x, const MatrixRef& responsibilities,
                              const NetworkOptions& options);

}  // namespace mcap::detail
