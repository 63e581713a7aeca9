// Many small least-squares problems at once, when each step is a pass over X.
#pragma once

#include <functional>

#include "support/arrays.hpp"

namespace mcap::detail {

using RowMap = std::function<Matrix(const Matrix&)>;

/// Conjugate gradients, with a problem of `width` unknowns in each of `count` rows. `gradient`
/// gives b - A x for each row's x, and `precondition` stands for the inverse of A. A row stops when
/// its squared gradient falls to `tolerance` of the first, so it does not depend on the others.
Matrix solve_rows(Index count, Index width, const RowMap& gradient, const RowMap& precondition,
                  Index most_steps, double tolerance);

}  // namespace mcap::detail
