// A covariate that goes with the clusters, if only by chance, takes a part of them with it when it
// is regressed out. That part is found here, from a mixture with a common slope.
#pragma once

#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// What to add to the `scores` for a unit of each of the `covariates`' columns, so that they keep
/// only the slope that holds within groups. `taken` is the slope that they lost. All zeros if no
/// groups show.
Matrix restored_slopes_of(Context& context, const Matrix& scores, const Matrix& covariates,
                          const Matrix& taken);

}  // namespace mcap::detail
