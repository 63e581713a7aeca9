// New rows from end to end: transform, restore, label, and check.
#pragma once

#include "clustering/prediction/model.hpp"

namespace mcap::detail {

/// New rows, normalized as the fitted ones were. `predict` takes them so.
Dataset as_fitted(const Dataset& x, const FitResult& result, const PredictOptions& options);

/// Below the `root` of a tree, a row may be alone in its batch, and the only warnings are those of
/// new batches.
Prediction predict(Context& context, const Dataset& x, const FitResult& result,
                   const PredictOptions& options, bool root = true, Indices* fitted = nullptr);

}  // namespace mcap::detail
