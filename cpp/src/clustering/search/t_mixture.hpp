// The default method's mixture of t distributions.
#pragma once

#include "mcap/fit.hpp"
#include "numerics/mixture/em.hpp"

namespace mcap::detail {

/// EM stops once the log-likelihood per row changes by less than this.
constexpr double kEmTolerance = 0.005;

/// With a covariance each, a row is left out of its own cluster's.
EmRules t_mixture(Covariance covariance);

/// The last resort, where a fit collapses: components may be tiny or flat.
EmRules lenient(EmRules rules);

/// At most `steps` of EM in the first `dims` of the white points, from the clusters that `start`
/// has. `spreads` are what whitened them. If a component is lost, the mixture describes the start.
Run<float> run_from(Context& context, const Points<float>& white, Index dims, const Vector& spreads,
                    const Labels& start, const EmRules& rules, int steps);

}  // namespace mcap::detail
