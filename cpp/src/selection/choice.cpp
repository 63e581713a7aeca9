#include "selection/choice.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "selection/agreement.hpp"

namespace mcap::detail {
namespace {

constexpr double kStandardErrors = 2.5;
/// A few outliers are a cluster of almost no entropy, whose gain would otherwise reach the cap.
constexpr double kLeastEntropy = 0.6;  // Of the most that k clusters can have.
constexpr double kMeritPower = 0.03;   // Merit only settles near ties in agreement.

double stability_of(const Cell& cell) { return std::max(cell.evidence.candidate.stability, 0.0); }

/// Up to the cap, more gain means clusters that are better told apart. Past it they are apart
/// already, and further gain comes from describing each one's shape in more dimensions. The cap
/// follows the entropy of the weights, since setting apart a small cluster gains little.
double capped_gain(const Cell& cell, const Recipe& recipe) {
  if (recipe.gain_cap == 0 || cell.k() == 1) return 1;
  const double entropy =
      std::max(cell.entropy, recipe.races() ? kLeastEntropy * std::log(cell.k()) : 1e-6);
  return std::max(
      (1 - cell.echo) * std::min(cell.evidence.candidate.gain / (recipe.gain_cap * entropy), 1.0),
      kGainFloor);
}

/// The fit to all searched rows if there is one, or else that to the first subsample.
Labels partition_of(const Cell& cell) {
  return cell.whole.empty() ? cell.partitions[0]
                            : cell.whole[0].memberships.labels(cell.view->rows.rows());
}

}  // namespace

bool shows_structure(const Cell& cell, const Recipe& recipe) {
  // From few rows the error is itself uncertain, and a race gives luck many tries.
  const double errors =
      kStandardErrors + (recipe.races() ? 60 / static_cast<double>(cell.view->rows.rows()) : 0);
  const bool testable = !recipe.races() || cell.view->rows.rows() >= kSmallCluster * cell.k();
  return testable && cell.evidence.candidate.gain > std::max(kGainFloor, errors * cell.gain_error);
}

double merit(const Cell& cell, const Recipe& recipe) {
  return stability_of(cell) * capped_gain(cell, recipe);
}

// Stability is left out: it varies far more from seed to seed, and an unstable model's vote
// scatters by itself.
double say(const Cell& cell, const Recipe& recipe) {
  return std::pow(capped_gain(cell, recipe), 4);
}

double strength(const Cell& cell) {
  return stability_of(cell) * std::max(cell.evidence.candidate.gain, kGainFloor);
}

// Among many models, one is stable by luck at some k, and finer cuts always gain a little more. So
// in a race all models vote, by a high power of their stability and a capped gain.
double worth_of_k(const Cells& cells, const Cells& everyone, const Recipe& recipe) {
  double total = 0, weight = 0;
  if (!recipe.races() || cells.empty()) {
    for (const Cell* cell : cells) total = std::max(total, strength(*cell));
    return total;
  }
  const Labels own = partition_of(*cells[0]);
  for (const Cell* voter : everyone) {
    const double gain = std::max(std::pow(1 - voter->echo, 2) *
                                     std::min(voter->evidence.candidate.gain, 2.5 * voter->entropy),
                                 kGainFloor);
    const double votes = std::pow(std::max(stability_of(*voter), 1e-3), 10) * gain * gain;
    total +=
        votes * adjusted_rand(contingency(own, cells[0]->k(), partition_of(*voter), voter->k()));
    weight += votes;
  }
  return std::max(0.0, total / weight);
}

double likeness(const Cell& a, const Cell& b) {
  const Index count = std::min(length(a.partitions), length(b.partitions));
  double total = 0;
  for (Index i = 0; i < count; ++i)
    total += adjusted_rand(contingency(a.partitions[i], a.k(), b.partitions[i], b.k()));
  return total / static_cast<double>(count);
}

void score_models(Context& context, const Cells& cells, const Recipe& recipe) {
  Vector says(length(cells));
  std::vector<Labels> partitions;
  for (Index i = 0; i < length(cells); ++i) {
    says[i] = say(*cells[i], recipe);
    partitions.push_back(partition_of(*cells[i]));
  }
  context.parallel_for(length(cells), [&](Index i, int) {
    Evidence& evidence = cells[i]->evidence;
    evidence.agreement = 1;
    evidence.score = merit(*cells[i], recipe);
    if (!recipe.races() || !recipe.vote) return;
    double total = 0, weight = 0;
    for (Index j = 0; j < length(cells); ++j) {
      if (says[j] < kLeastSay * says.maxCoeff()) continue;
      total += says[j] * adjusted_rand(contingency(partitions[i], cells[i]->k(), partitions[j],
                                                   cells[j]->k()));
      weight += says[j];
    }
    evidence.agreement = std::max(0.0, total / weight);
    evidence.score = evidence.agreement * std::pow(evidence.score, kMeritPower);
  });
}

}  // namespace mcap::detail
