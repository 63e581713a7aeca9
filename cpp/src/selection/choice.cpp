#include "selection/choice.hpp"

#include <algorithm>

#include "selection/agreement.hpp"

namespace mcap::detail {
namespace {

/// The least that a gain or a stability counts for, so that where one is nil the other still
/// decides.
constexpr double kFloor = 0.01;

/// The cap follows the entropy of the weights, since setting apart a small cluster gains little.
/// But it does not follow it all the way down, or a few outliers would reach it.
double capped_gain(const Evaluation& own, const Settings& settings) {
  if (own.model.k == 1) return 1;
  const double entropy = std::max(own.entropy, kLopsided * std::log(own.model.k));
  const double share = std::min(own.gain / (settings.gain_cap * entropy), 1.0);
  return std::max((1 - own.batch_share) * share, kFloor);
}

}  // namespace

double merit(const Evaluation& own, const Settings& settings) {
  return std::max(own.stability, 0.0) * capped_gain(own, settings);
}

double strength(const Evaluation& own, const Settings& settings) {
  return strength(own, own.stability, settings);
}

double strength(const Evaluation& own, double stability, const Settings& settings) {
  const double gain = std::min(own.gain, 2 * settings.gain_cap * std::log(own.model.k));
  return std::max(stability, kFloor) * std::max((1 - own.batch_share) * gain, kFloor);
}

void score_by_vote(const Evaluations& models, const Settings& settings) {
  Evaluations voters;
  std::copy_if(models.begin(), models.end(), std::back_inserter(voters),
               [](const Evaluation* own) { return own->alive(); });
  const Index count = length(voters);
  Vector weights(count);
  Matrix indices = Matrix::Identity(count, count);
  for (Index i = 0; i < count; ++i) {
    const Evaluation& own = *voters[i];
    weights[i] = capped_gain(own, settings) *
                 std::pow(std::max(own.stability, kFloor), settings.stability_power);
    for (Index j = 0; j < i; ++j)
      indices(i, j) = indices(j, i) = adjusted_rand(own.whole.labels, voters[j]->whole.labels);
  }
  for (Index i = 0; i < count; ++i) {
    Evaluation& own = *voters[i];
    own.agreement = std::max(indices.row(i).dot(weights) / weights.sum(), 0.0);
    own.score = own.agreement *
                std::pow(std::max(merit(own, settings), kFloor * kFloor), settings.merit_power);
  }
}

void score_by_merit(const Evaluations& models, const Settings& settings, bool published) {
  for (Evaluation* own : models) {
    if (!own->alive()) continue;
    own->agreement = 1;
    own->score = published ? std::max(own->stability, 0.0) : merit(*own, settings);
  }
}

void score_challengers(const Evaluations& models, const Evaluation& winner,
                       const Settings& settings) {
  for (Evaluation* own : models) {
    if (!own->alive()) continue;
    own->agreement = 1;
    own->score = winner.score * strength(*own, settings) /
                 (settings.challenge_margin * strength(winner, settings));
  }
}

Evaluations by_score(Evaluations models) {
  models.erase(std::remove_if(models.begin(), models.end(),
                              [](const Evaluation* own) { return std::isnan(own->score); }),
               models.end());
  std::stable_sort(models.begin(), models.end(), [](const Evaluation* a, const Evaluation* b) {
    return std::pair{a->score, -a->model.q} > std::pair{b->score, -b->model.q};
  });
  return models;
}

}  // namespace mcap::detail
