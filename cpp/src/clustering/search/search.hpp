// The default search. Start reading here; docs/method.md explains the five steps.
//   1. members.hpp       Cheap clusterings, each in its own projection and on its own subsample.
//   2. consensus.hpp     At each k, the member most like the rest, polished by their votes.
//   3. score.hpp         Its agreement squared, times the entropy that the test supports.
//   4. ensembles.hpp     If no score convinces, two costlier ensembles compete; then each assay.
//   5. last_mixture.hpp  EM from the consensus of each of the levels.hpp.
#pragma once

#include "clustering/search/solution.hpp"

namespace mcap::detail {

/// The searched rows in each assay alone. Empty if none may compete.
using SamplesAlone = std::function<std::vector<const Sample*>()>;

/// Scores each k of the plan's ladder, and chooses up to `most_levels`.
Choice search(Context& context, const Plan& plan, const Sample& sample, Index most_levels,
              const SamplesAlone& samples_alone = {});

/// The best of the solutions at each k, by rising k. The earlier of two that tie.
Indices best_at_each_k(const Solutions& tried);

/// Up to `most` of the solutions at these `places`, as choose_levels ranks them.
Indices levels_among(const Solutions& tried, const Indices& places, Index most);

}  // namespace mcap::detail
