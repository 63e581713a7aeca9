// What the models' evidence is worth.
#pragma once

#include "selection/search.hpp"

namespace mcap::detail {

constexpr double kGainFloor = 0.01;  ///< Where nothing gains, stability still decides.
constexpr double kLeastSay = 0.02;   ///< Of the greatest; a model with less is not heard.

/// Whether the gain is more than its noise.
bool shows_structure(const Cell& cell, const Recipe& recipe);

/// Stability x capped gain, which compares models at one k.
double merit(const Cell& cell, const Recipe& recipe);

/// A model's weight in the vote on which partition is best.
double say(const Cell& cell, const Recipe& recipe);

/// Stability x gain. The gain is a likelihood ratio within one dimension, so unlike a likelihood
/// this can be compared between dimensions, between values of k, and between projections.
double strength(const Cell& cell);

/// What chooses between values of k. `cells` are the live models at one k, best first, and
/// `everyone` those at every k above 1.
double worth_of_k(const Cells& cells, const Cells& everyone, const Recipe& recipe);

/// How alike two models' fits to the same subsamples are.
double likeness(const Cell& a, const Cell& b);

/// Sets the agreement and the score of each of the live models at one k.
void score_models(Context& context, const Cells& cells, const Recipe& recipe);

}  // namespace mcap::detail
