// What the evidence of the models at one k is worth.
#pragma once

#include "selection/search.hpp"

namespace mcap::detail {

/// Whether the gain is more than its noise.
bool shows_structure(const Cell& cell, const Recipe& recipe);

/// Stability x capped gain.
double merit(const Cell& cell, const Recipe& recipe);

/// A model's weight in the vote on which partition is best.
double say(const Cell& cell, const Recipe& recipe);

/// Stability x gain. The gain is a likelihood ratio within one dimension, so unlike a likelihood
/// this can be compared between projections.
double strength(const Cell& cell);

/// How alike two models' fits to the same subsamples are.
double likeness(const Cell& a, const Cell& b);

struct Standing {
  Cell* cell;
  double agreement;  ///< With the other models, by their say; 1 without a vote.
  double value;
};

/// Live models at one k, by falling value. Ties go to the smaller q, then to the earlier model.
using Ranking = std::vector<Standing>;

Ranking rank_models(const Search& search, const Cells& cells);

}  // namespace mcap::detail
