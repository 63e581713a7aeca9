#pragma once

#include "prediction/model.hpp"

namespace mcap::detail {

/// `table` stands for the model's own, which may be large and held elsewhere.
Prediction predict(Context& context, const Source& x, const FitResult& result, const Model& model,
                   const MatrixRef& table, const PredictOptions& options);

}  // namespace mcap::detail
