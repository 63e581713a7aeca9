// The public calls in terms of a Source, which is how the Python bindings reach them too.
#pragma once

#include "data/source.hpp"
#include "mcap/fit.hpp"
#include "prediction/new_rows.hpp"
#include "projection/projection.hpp"
#include "selection/recipe.hpp"

namespace mcap::detail {

struct Model {
  LinearMap map;  ///< To the embedding's dimensions, and any more that `new_rows` needs.
  double dof = 0;
  MatrixOf<std::int32_t> subsample_labels;
  NewRowModel new_rows;
  Matrix usual_radii;
};

FitResult fit(Context& context, const Source& x, const FitOptions& options, const Recipe& recipe);

struct Prediction {
  Matrix scores;  ///< n x q.
  Posterior posterior;
  std::vector<std::string> warnings;
};

/// `table` stands for the model's own, which may be large and held elsewhere.
Prediction predict(Context& context, const Source& x, const FitResult& result, const Model& model,
                   const MatrixRef& table);

}  // namespace mcap::detail
