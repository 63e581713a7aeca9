// The three ensembles: their members' views, and steps 1 to 3 for each.
#pragma once

#include "clustering/search/score.hpp"
#include "clustering/search/solution.hpp"

namespace mcap::detail {

/// The scores that an ensemble's members take, in white form. Where ranks are low, some repeat.
std::vector<View> views_of(Ensemble ensemble, const Plan& plan, const Sample& sample);

/// The ensemble's scored consensus at each of `ks`, which ascend from 2 or more.
Solutions solve(Context& context, const Plan& plan, const Sample& sample, const Scorer& scorer,
                Ensemble ensemble, const Ks& ks);

/// Sets a solution's supported entropy, score and closest means, from its labels and agreement.
void score(Context& context, const Scorer& scorer, Solution& solution);

}  // namespace mcap::detail
