// Coordinate descent finds a lasso's support quickly, but crawls once features are strongly
// correlated, as genes are. Given the support and its signs, the rest is one linear system.
#pragma once

#include "support/arrays.hpp"

namespace mcap::detail {

/// A larger support is left to coordinate descent: the step is cubic, and cannot be cancelled.
constexpr Index kLargestSupport = 1000;

/// Minimises b' G b / 2 - rhs' b, starting from `b`, without letting a coefficient change sign:
/// one that reaches zero stays there. `gram` holds G's upper triangle and has a padded width.
/// Leaves `b` alone if G is singular.
void step_on_support(const Matrix& gram, const Vector& rhs, Vector& b);

}  // namespace mcap::detail
