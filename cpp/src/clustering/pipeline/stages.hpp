// The stages between a fit's projections and its result. fit.cpp strings them together.
#pragma once

#include "clustering/pipeline/projections.hpp"
#include "clustering/prediction/model.hpp"
#include "clustering/search/solution.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

/// Scores each k that `plan` offers, once that is limited to the distinct rows. The choice has no
/// levels if only one cluster is left.
Choice choose(Context& context, Plan& plan, Projections& projections, Index most_levels);

struct Concluded {
  Solution solution;
  Answer answer;
  Posterior posterior = {};
  FitResult result = {};    ///< With its mixture, labels, verdicts, levels and evidence.
  Matrix in_position = {};  ///< The separation, with shapes left aside.
  int near_miss = 0;        ///< If the answer is one cluster, a k that came near; or else 0.
};

/// Fits each level to all rows and tests it. The answer is the first, or one cluster if none has a
/// valley; which for a cluster of a tree is nothing.
std::optional<Concluded> conclude(Context& context, const Plan& plan, Projections& projections,
                                  const Choice& choice, Scope scope);

Diagnostics diagnose(Context& context, const Dataset& x, const Plan& plan, Projections& projections,
                     const Concluded& concluded, Scope scope);

}  // namespace mcap::detail
