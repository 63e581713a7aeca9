#include "selection/choice.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>

namespace mcap::detail {
namespace {

constexpr double kGainFloor = 0.01;  // Where nothing gains, stability still decides.
constexpr double kStandardErrors = 2.5;

/// Up to the cap, more gain means clusters that are better told apart. Past it they are apart
/// already, and further gain comes from describing each one's shape in more dimensions. The
/// cap follows the entropy of the weights, since setting apart a small cluster gains little.
double score_of_q(const Evidence& evidence, const Recipe& recipe) {
  const Candidate& candidate = evidence.candidate;
  if (recipe.gain_cap == 0 || candidate.k == 1) return candidate.stability;
  const double cap = recipe.gain_cap * std::max(evidence.entropy, 1e-6);
  return std::max(candidate.stability, 0.0) * std::clamp(candidate.gain / cap, kGainFloor, 1.0);
}

}  // namespace

bool shows_structure(const Evidence& evidence) {
  return evidence.candidate.gain > std::max(kGainFloor, kStandardErrors * evidence.gain_error);
}

double strength(const Evidence& evidence) {
  return std::max(evidence.candidate.stability, 0.0) *
         std::max(evidence.candidate.gain, kGainFloor);
}

Indices preference(const std::vector<Evidence>& evidence, const Recipe& recipe) {
  // Any k that shows structure comes before k = 1, and that before the rest.
  std::map<int, std::pair<int, double>> merit_of_k;
  Indices rows;
  for (Index i = 0; i < length(evidence); ++i) {
    const Evidence& row = evidence[i];
    if (std::isnan(row.candidate.stability)) continue;
    rows.push_back(i);
    const int tier = shows_structure(row) ? 2 : static_cast<int>(row.candidate.k == 1);
    auto& merit = merit_of_k[row.candidate.k];
    merit = std::max(merit, {tier, strength(row)});
  }
  const auto key = [&](Index i) {
    const Candidate& row = evidence[i].candidate;
    return std::make_tuple(merit_of_k[row.k], -row.k, score_of_q(evidence[i], recipe), -row.q);
  };
  std::sort(rows.begin(), rows.end(), [&](Index a, Index b) { return key(a) > key(b); });
  return rows;
}

}  // namespace mcap::detail
