// From the evidence to a choice of k and q.
#pragma once

#include "selection/search.hpp"

namespace mcap::detail {

/// Whether the gain is more than its noise.
bool shows_structure(const Evidence& evidence);

/// Stability x gain. The gain is a likelihood ratio within one dimension, so unlike a likelihood
/// this can be compared between dimensions, between values of k, and between projections.
double strength(const Evidence& evidence);

/// The rows worth a final fit, the chosen one first. Empty if all collapsed.
Indices preference(const std::vector<Evidence>& evidence, const Recipe& recipe);

}  // namespace mcap::detail
