// Natural cubic splines, for a numeric covariate's curved effect (Hastie, Tibshirani and Friedman
// 2009, section 5.2.1).
#pragma once

#include "support/arrays.hpp"

namespace mcap::detail {

/// For a spline with up to so many columns: the means of equal runs of the distinct values, so that
/// no knot tells of one sample. None if that would be a straight line.
std::vector<double> spline_knots(std::vector<double> values, Index columns);

/// One column fewer than there are knots, or one without any. The first is the values themselves.
/// Each is straight beyond the outer knots.
Matrix spline_columns(const std::vector<double>& values, const std::vector<double>& knots);

}  // namespace mcap::detail
