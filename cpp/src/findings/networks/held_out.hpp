// How well a network's regressions predict samples that they were not fitted on. All matrices have
// a row for each feature, of a padded length.
#pragma once

#include "findings/networks/path.hpp"

namespace mcap::detail {

/// The mean over the `targets` of their summed squared errors.
double prediction_error(const std::vector<Regression>& regressions, const Indices& targets,
                        const Matrix& held_out);

/// Replaces the targets' coefficients with those of least squares on the same neighbours, as in
/// Meinshausen's (2007) relaxed lasso.
void refit(const Matrix& training, const Indices& targets, std::vector<Regression>& regressions);

}  // namespace mcap::detail
