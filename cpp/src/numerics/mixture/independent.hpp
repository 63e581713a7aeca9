// Projection pursuit for groups that principal components mix with continuous factors.
#pragma once

#include "support/arrays.hpp"

namespace mcap::detail {

/// The coordinates of `white` rows, whose columns have about unit variance, along a few
/// uncorrelated directions in which they lie on two sides of their mean and not near it. The
/// clearest comes first.
Matrix two_sided_components(MatrixOf<float> white);

}  // namespace mcap::detail
