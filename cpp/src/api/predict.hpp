#pragma once

#include "prediction/model.hpp"

namespace mcap::detail {

/// `table` stands for the model's own, which may be large and held elsewhere.
Prediction predict(Context& context, const Source& x, const FitResult& result, const Model& model,
                   const MatrixRef& table, const PredictOptions& options);

/// The same for the rows that reach an inner node of a tree, where one may be alone in its batch.
/// Its warnings are only those of new batches, since the root has given the others.
Prediction predict_within(Context& context, const Source& x, const FitResult& result,
                          const Model& model, const MatrixRef& table,
                          const PredictOptions& options);

}  // namespace mcap::detail
