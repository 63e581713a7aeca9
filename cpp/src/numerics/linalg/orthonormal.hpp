#pragma once

#include "support/arrays.hpp"

namespace mcap::detail {

/// The columns, centred and then made orthonormal from the first on. One that adds nothing to the
/// earlier ones, to within this share of its length, becomes zero.
Matrix orthonormal_columns(const MatrixRef& columns, double tolerance = 1e-6);

/// For columns whose entries are about 1 or less: T, such that `columns` T is an orthonormal basis
/// of their span. A column that adds nothing to the earlier ones has a row of zeros.
Matrix orthonormalising(const MatrixRef& columns);

}  // namespace mcap::detail
