// The stages between a fit's projections and its result. api/fit.cpp strings them together.
#pragma once

#include "api/projections.hpp"
#include "prediction/model.hpp"
#include "selection/levels.hpp"
#include "support/words.hpp"

namespace mcap::detail {

/// Evaluates the models at each k that `plan` offers, once that is limited to the distinct rows.
Choice choose(Context& context, Plan& plan, Projections& projections, Index most_levels);

struct Concluded {
  FitResult result;  ///< With its mixture, labels, levels and evidence.
  Posterior answers;
  double dof = 0;
};

/// Fits each level to all rows, and gives the first level's model all its subsamples.
Concluded conclude(Context& context, Choice& choice);

/// What a result keeps for new rows, and says of its assays.
void learn(Context& context, const Source& x, const Projections& projections, const Choice& choice,
           const Posterior& answers, Model& model, FitResult& result);

/// `in_position` is the separation with shapes left aside.
Diagnostics diagnose(Context& context, const Source& x, const Projections& projections,
                     const Choice& choice, const FitResult& result, const Matrix& in_position,
                     Scope scope);

}  // namespace mcap::detail
