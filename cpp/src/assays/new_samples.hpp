#pragma once

#include "data/assays.hpp"
#include "prediction/model.hpp"

namespace mcap::detail {

/// New samples in a fit's joint scores, each from the assays that it has. `table` stands for the
/// model's own. Below the `root` of a tree, a sample may have none that count.
NewScores project_assays(Context& context, const JoinedSource& x, const FitResult& result,
                         const Model& model, const MatrixRef& table, const Reading& reading,
                         bool root);

}  // namespace mcap::detail
