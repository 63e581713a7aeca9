// The public calls in terms of a Source, which is how the Python bindings reach them too.
#pragma once

#include "data/source.hpp"
#include "mcap/fit.hpp"
#include "projection/projection.hpp"
#include "selection/recipe.hpp"

namespace mcap::detail {

struct Model {
  LinearMap map;
  double dof = 0;
  MatrixOf<std::int32_t> subsample_labels;
};

FitResult fit(Context& context, const Source& x, const FitOptions& options, const Recipe& recipe);

/// Writes a mixture over standardised scores into a result, in the embedding's coordinates and
/// with the heaviest component first.
void publish(const Mixture& mixture, const Standardisation& standardisation, FitResult& result);

struct Posterior {
  Matrix responsibilities;  ///< n x k.
  Labels labels;
  double log_likelihood;
};

/// Reads only the result's k, q, weights, means and covariances. A fit's own labels come from here
/// too, so they are what predict gives, also after saving.
Posterior posterior(Context& context, const FitResult& result, double dof, const MatrixRef& scores);

}  // namespace mcap::detail
