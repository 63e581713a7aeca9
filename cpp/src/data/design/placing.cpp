#include "data/design/placing.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/linalg/small.hpp"

namespace mcap::detail {
namespace {

constexpr int kPlacingRounds = 25;
constexpr Index kPlacingRows = 500;
/// Placements this many deviations apart are two answers; within the second, they are one.
constexpr double kAnotherPlace = 2, kSamePlace = 0.5;
/// A log-likelihood within this of the best fits as well: odds of 100 to 1.
constexpr double kAsLikely = 4.6;

struct Trial {
  Row place;  ///< Of the batch's mean, in deviations.
  double fit = 0;
};

/// EM for the weights, unless they are fixed, and so for the place.
Trial settle(const Matrix& means, const Matrix& rows, Row weights, Trial trial, bool fixed) {
  const Index n = rows.rows();
  Matrix pulls(n, means.rows());
  for (Index c = 0; c < means.rows(); ++c)
    pulls.col(c) = (rows.array().rowwise() * means.row(c).array()).rowwise().sum();
  for (int round = 0; round < (fixed ? 1 : kPlacingRounds); ++round) {
    const Vector logs = -0.5 * (means.rowwise() - trial.place).rowwise().squaredNorm();
    Matrix odds = pulls.rowwise() + (logs.transpose().array() + weights.array().log()).matrix();
    trial.fit = softmax_rows(odds);
    if (fixed) break;
    weights = odds.colwise().mean();
    trial.place = (weights.asDiagonal() * means).colwise().sum();
  }
  return trial;
}

}  // namespace

Placement place_batch(const Landmarks& clusters, const Matrix& within, const Vector& mean) {
  const Index k = clusters.means.rows(), dims = clusters.means.cols();
  const Vector units = clusters.variances.cwiseSqrt().cwiseMax(1e-150);
  const Matrix means = clusters.means * units.cwiseInverse().asDiagonal();
  Indices some = first_indices(std::min(within.rows(), kPlacingRows));
  for (Index& i : some) i = i * within.rows() / length(some);
  Matrix rows = take_rows(within.leftCols(dims), some) * units.cwiseInverse().asDiagonal();
  centre_rows(rows);

  // The batch is like the fitted rows; or it has no shift; or it is mostly of one cluster.
  const Row weights = clusters.weights, nowhere = 0 * means.row(0);
  std::vector<Trial> trials{settle(means, rows, weights, {nowhere}, true)};
  trials[0].fit += 0.5 * static_cast<double>(k - 1) * std::log(static_cast<double>(rows.rows()));
  trials.push_back(settle(means, rows, weights, {nowhere}, false));
  trials.push_back(settle(means, rows, weights, {mean.head(dims).cwiseQuotient(units)}, false));
  for (Index c = 0; c < k; ++c)
    trials.push_back(settle(means, rows, weights, {means.row(c)}, false));

  double best = trials[0].fit;
  for (const Trial& trial : trials) best = std::max(best, trial.fit);
  const auto shift = [&](const Trial& trial) {
    return (mean.head(dims) - units.cwiseProduct(trial.place.transpose())).norm();
  };
  const auto likely = [&](const Trial& trial) { return trial.fit >= best - kAsLikely; };
  const Trial* taken = trials.data();
  for (const Trial& trial : trials) {
    // A batch is taken to be like the fitted rows until its spread or its place says otherwise.
    const bool nearer = taken == trials.data() ? far_shorter(shift(trial), shift(*taken))
                                               : shift(trial) < shift(*taken);
    if (likely(trial) && (!likely(*taken) || nearer)) taken = &trial;
  }
  Placement out{units.cwiseProduct(taken->place.transpose())};
  if (taken->place.cwiseAbs().maxCoeff() < kSamePlace) out.restored.setZero();
  out.doubtful = std::any_of(trials.begin(), trials.end(), [&](const Trial& trial) {
    return likely(trial) && (trial.place - taken->place).norm() > kAnotherPlace &&
           !far_shorter(shift(*taken), shift(trial));
  });
  return out;
}

}  // namespace mcap::detail
