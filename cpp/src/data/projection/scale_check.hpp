// Noticing rows that were not prepared as the fitted ones were: counts for logs, other units.
#pragma once

#include <string>
#include <vector>

#include "data/projection/projection.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

/// 1 x 2: the fitted rows' least and greatest distance from their mean, but for outliers.
Matrix usual_radii(const Vector& radii);

/// A warning if most rows lie far outside `usual`. `mean_length` is that of the fitted mean.
Diagnostics check_scale(const Matrix& usual, double mean_length, const Projected& rows);

}  // namespace mcap::detail
