// Whether clusters only sort the rows by how much was measured: by their totals, their numbers of
// non-zero features or their shares of gaps.
#pragma once

#include <string>

#include "selection/clustering.hpp"

namespace mcap::detail {

/// The warning, or nothing. `x` is as the caller gave it, and `map` leads to the fit's principal
/// components. X is read, and only in part, if little else parts the clusters.
std::string depth_warning(const Source& x, const Clustering& fit, const LinearMap& map);

}  // namespace mcap::detail
