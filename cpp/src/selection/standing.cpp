#include "selection/standing.hpp"

#include <algorithm>
#include <cmath>

#include "selection/agreement.hpp"

namespace mcap::detail {
namespace {

/// Up to the cap, more gain means clusters that are better told apart. Past it they are apart
/// already, and further gain comes from describing each one's shape in more dimensions. The cap
/// follows the entropy of the weights, since setting apart a small cluster gains little.
double capped_gain(const Cell& cell, const Recipe& recipe) {
  if (recipe.gain_cap == 0 || cell.k == 1) return 1;
  const double entropy =
      std::max({cell.entropy, recipe.contest.least_entropy * std::log(cell.k), 1e-6});
  return std::max((1 - cell.echo) * std::min(cell.gain / (recipe.gain_cap * entropy), 1.0),
                  kGainFloor);
}

}  // namespace

bool shows_structure(const Cell& cell, const Recipe& recipe) {
  return cell.gains_by(kStandardErrors +
                       recipe.contest.luck / static_cast<double>(cell.view->rows.rows()));
}

double merit(const Cell& cell, const Recipe& recipe) {
  return std::max(cell.stability, 0.0) * capped_gain(cell, recipe);
}

// Stability is left out: it varies far more from seed to seed, and an unstable model's vote
// scatters by itself.
double say(const Cell& cell, const Recipe& recipe) {
  return std::pow(capped_gain(cell, recipe), kSayPower);
}

double strength(const Cell& cell) {
  return std::max(cell.stability, 0.0) * std::max(cell.gain, kGainFloor);
}

double likeness(const Cell& a, const Cell& b) {
  const Index count = std::min(length(a.partitions), length(b.partitions));
  double total = 0;
  for (Index i = 0; i < count; ++i)
    total += adjusted_rand(contingency(a.partitions[i], a.k, b.partitions[i], b.k));
  return total / static_cast<double>(count);
}

Ranking rank_models(const Search& search, const Cells& cells) {
  const Recipe& recipe = search.recipe;
  Ranking ranking;
  std::vector<double> says;
  std::vector<Labels> partitions;
  for (Cell* cell : alive(cells)) {
    ranking.push_back({cell, 1, merit(*cell, recipe)});
    says.push_back(say(*cell, recipe));
    partitions.push_back(cell->partition());
  }
  search.context.parallel_for(recipe.contest.vote ? length(ranking) : 0, [&](Index i, int) {
    const double least = kLeastSay * *std::max_element(says.begin(), says.end());
    Standing& own = ranking[i];
    const int k = own.cell->k;
    double total = 0, weight = 0;
    for (Index j = 0; j < length(ranking); ++j) {
      if (says[j] < least) continue;
      total += says[j] * adjusted_rand(contingency(partitions[i], k, partitions[j], k));
      weight += says[j];
    }
    own.agreement = std::max(0.0, total / weight);
    own.value = own.agreement * std::pow(own.value, kMeritPower);
  });
  std::stable_sort(ranking.begin(), ranking.end(), [](const Standing& a, const Standing& b) {
    return std::pair{a.value, -a.cell->q} > std::pair{b.value, -b.cell->q};
  });
  return ranking;
}

}  // namespace mcap::detail
