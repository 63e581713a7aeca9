#pragma once

#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// Whether a symmetric matrix has a Cholesky factor. Blocked, so it can be cancelled.
bool positive_definite(Context& context, const MatrixRef& matrix);

}  // namespace mcap::detail
