// Step 4: the levels, and whether any is more than one cluster.
#pragma once

#include "support/arrays.hpp"

namespace mcap::detail {

constexpr Index kMostLevels = 3;

/// A partition that may become a level.
struct Contender {
  const Labels* labels;
  double score;
  /// The distance between its two nearest means, over that of the next k.
  double branch;
};

/// The places of up to `most` levels. The first has the best score. Each further one has the best
/// score times its unlikeness to those before it; and up to double that if the next k has to part
/// much closer clusters, as at a long branch of a dendrogram.
Indices choose_levels(const std::vector<Contender>& contenders, Index most);

/// The widest separation that has to be crossed to join all the clusters that have rows.
double widest_valley(const Matrix& separation, const Labels& labels);

/// Some level's score times its widest valley must reach this, for an answer other than one
/// cluster.
constexpr double kLeastValley = 0.015;

}  // namespace mcap::detail
