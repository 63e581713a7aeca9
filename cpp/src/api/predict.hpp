#pragma once

#include "prediction/model.hpp"

namespace mcap::detail {

/// `table` stands for the model's own, which may be large and held elsewhere. Below the `root` of a
/// tree, a row may be alone in its batch, and the only warnings are those of new batches.
Prediction predict(Context& context, const Source& x, const FitResult& result, const Model& model,
                   const MatrixRef& table, const PredictOptions& options, bool root = true);

}  // namespace mcap::detail
