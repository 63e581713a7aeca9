#pragma once

#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// Whether a symmetric matrix has a Cholesky factor. Blocked, so it can be cancelled. It is
/// factored in place, and needs a padded width.
bool positive_definite(Context& context, Matrix a);

}  // namespace mcap::detail
