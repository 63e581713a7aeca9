#pragma once

#include "support/arrays.hpp"

namespace mcap::detail {

/// The columns, centred and then made orthonormal from the first on. One that adds nothing to the
/// earlier ones, to within this share of its length, becomes zero.
Matrix orthonormal_columns(const MatrixRef& columns, double tolerance = 1e-6);

}  // namespace mcap::detail
