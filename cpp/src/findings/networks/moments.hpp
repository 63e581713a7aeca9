#pragma once

#include "data/sources/dataset.hpp"
#include "mcap/networks.hpp"

namespace mcap::detail {

/// A Network for each column of `weights`, with its size and moments. Two
/// passes over X, and nothing larger than features x clusters.
std::vector<Network> cluster_moments(const Dataset& x, const Adjustment& adjustment,
                                     const Matrix& weights, const Indices& features);

}  // namespace mcap::detail
