// The first steps of several runs of EM, taken together, with a component in each lane of a vector.
#pragma once

#include "mixture/em.hpp"

namespace mcap::detail {

/// Whether so many runs of k components are small enough for that, and fill enough of a vector.
bool can_advance_together(Coordinates<float> points, Index runs, Index k, const EmRules& rules);

/// Gives new runs the memberships and likelihoods that Em::advance would, up to rounding. They get
/// no mixture, so those that have not collapsed are left running.
void advance_together(Context& context, Coordinates<float> points, const EmRules& rules,
                      std::vector<Run<float>>& runs, double tolerance, int iterations);

}  // namespace mcap::detail
