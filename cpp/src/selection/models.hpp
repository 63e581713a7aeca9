// The models that are offered for k clusters.
#pragma once

#include "mixture/em.hpp"
#include "mixture/starts.hpp"
#include "selection/plan.hpp"

namespace mcap::detail {

/// A model, and how it is fitted.
struct Specification {
  Index scaling;  ///< Its place among the embeddings.
  Covariance covariance;
  int k, q;
  EmRules rules;
  std::vector<Start> starts;
  Index usual_starts = 0;  ///< How many of them a subsample gets.
  /// Whether it and the model before it also start from each other's fits to the same rows.
  bool linked = false;
};

using Specifications = std::vector<Specification>;

/// Where one of `count` scalings has to serve: the standardised one, if there are several.
inline Index usual_scaling(Index count) { return count > 1 ? 1 : 0; }

/// Those that are always fitted: the cheap ones, with one covariance for all clusters, if any are
/// offered. `ranks` has the number of scores under each scaling.
Specifications first_models(const Plan& plan, int k, const Indices& ranks);

/// Those that find what the first ones cannot: groups that differ in covariance, and a shift that
/// lies behind stronger factors. None if the first are all that is offered.
Specifications challengers(const Plan& plan, int k, const std::vector<Standardisation>& scores);

/// The last resort, when every fit collapses: components may be tiny or flat.
EmRules lenient(EmRules rules, const Settings& settings);

}  // namespace mcap::detail
