// Choose: of the models that were evaluated at one k, the one that the others agree with.
#pragma once

#include "selection/evaluation.hpp"

namespace mcap::detail {

/// Stability x capped gain, from 0 to 1.
double merit(const Evaluation& own, const Settings& settings);

/// Stability x gain, with twice the cap. The gain is a likelihood ratio within one dimension, so
/// unlike a likelihood it can be compared between dimensions and between projections.
double strength(const Evaluation& own, const Settings& settings);
double strength(const Evaluation& own, double stability, const Settings& settings);

/// Scores each model by the weighted mean of its partition's adjusted Rand indices with all of
/// theirs.
void score_by_vote(const Evaluations& models, const Settings& settings);

/// Scores each by its merit; or, as published, by its stability.
void score_by_merit(const Evaluations& models, const Settings& settings, bool published);

/// Scores them above the `winner` of the vote only if they are stronger by the margin.
void score_challengers(const Evaluations& models, const Evaluation& winner,
                       const Settings& settings);

/// Those that have a score, from the highest down. Ties go to the smaller q, then to the earlier.
Evaluations by_score(Evaluations models);

}  // namespace mcap::detail
