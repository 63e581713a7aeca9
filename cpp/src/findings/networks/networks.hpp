#pragma once

#include "data/sources/dataset.hpp"
#include "mcap/networks.hpp"

namespace mcap::detail {

std::vector<Network> networks(Context& context, const Dataset& x, const MatrixRef& responsibilities,
                              const NetworkOptions& options);

/// The options' features in the given ascending rows, as features x rows, in standard deviations
/// from their means, once the effects that the clusters leave are taken out. Gaps are NaN.
Matrix standardised(Context& context, const Dataset& x, const MatrixRef& weights,
                    const NetworkOptions& options, const Indices& rows);

}  // namespace mcap::detail
