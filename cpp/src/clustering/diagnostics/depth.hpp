// Whether clusters only sort the rows by how much was measured: by their totals, their numbers of
// non-zero features or their shares of gaps.
#pragma once

#include "clustering/diagnostics/features.hpp"

namespace mcap::detail {

/// The warning, or nothing. `x` is as the caller gave it, and `map` leads to the fit's principal
/// components, of which `scores` has all that were found. X is read, and only in part, if little
/// else parts the clusters.
Diagnostics depth_warning(const Source& x, const FitResult& fit, const Matrix& scores,
                          const LinearMap& map, const Shifts& shifts);

}  // namespace mcap::detail
