#pragma once

#include "prediction/model.hpp"

namespace mcap::detail {

/// Adds to new rows what the fit restored to its own: for their covariates, and for their batches.
/// A batch that the fit did not see gets the part of its mean that its clusters explain. `means`
/// are the scores of what was taken out of each batch.
Diagnostics restore_new_rows(Context& context, const FitResult& result, const Model& model,
                             const Reading& reading, const Matrix& means, Projected& rows);

}  // namespace mcap::detail
