#include "projection/scaling.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mcap::detail {
namespace {

constexpr double kFloor = 0.1;  // Of the mean variance: keeps genes seen once from being blown up.
// Between the edges of a band. Few features lie above the threshold, so bands are wider there.
constexpr double kBandRatio = 1.5, kWideBandRatio = 2.5;
constexpr Index kFewestKept = 50;
constexpr Index kFewestToCentre = 20;  // With fewer features, a sample's mean is signal.

/// The least variance among the most variable tenth. Features that tie with it to rounding, as
/// standardised ones do, are all kept.
double variable_from(const Vector& variances, Index varying) {
  const Index kept = std::min(varying, std::max(varying / 10, kFewestKept));
  return (1 - 1e-4) * order_statistic(variances, variances.size() - kept);
}

}  // namespace

Weighing::Weighing(const Operator& x, std::vector<Scaling> wanted, bool mean_needed)
    : scalings(std::move(wanted)), levels(Vector::Zero(count())), traces(Vector::Zero(count())) {
  const bool unscaled = count() == 1 && scalings[0] == Scaling::None;
  if (unscaled && !mean_needed) {
    centre = x.row(0);
    return;
  }
  // About a value that each feature takes, so that an offset loses nothing.
  const auto n = static_cast<double>(x.rows());
  {
    const Matrix sums = x.own_moments();
    require_finite_result(x, sums);
    centre = sums.col(0) + sums.col(1) / n;
    variances = (sums.col(2) / n - (sums.col(1) / n).cwiseAbs2()).cwiseMax(0);
  }
  if (unscaled) return;

  const Index varying = std::max<Index>(1, (variances.array() > 0).count());
  const double typical = std::max(variances.sum() / static_cast<double>(varying), 1e-300);
  const double floor = kFloor * typical, threshold = variable_from(variances, varying);
  // Band 0 has the constant features. One edge is the threshold.
  std::vector<double> edges{threshold};
  while ((edges.front() + floor) / kBandRatio > 1.3 * floor) {
    edges.insert(edges.begin(), (edges.front() + floor) / kBandRatio - floor);
  }
  const Index first_variable = length(edges) + 1;
  for (const double most = variances.maxCoeff(); edges.back() < most;) {
    edges.push_back((edges.back() + floor) * kWideBandRatio - floor);
  }
  Vector sizes = Vector::Zero(length(edges) + 2), totals = sizes;
  bands.of_column.resize(x.cols());
  for (Index j = 0; j < x.cols(); ++j) {
    std::int32_t band = variances[j] > 0 ? 1 : 0;
    for (const double edge : edges) band += variances[j] >= edge && band > 0 ? 1 : 0;
    bands.of_column[j] = band;
    ++sizes[band];
    totals[band] += variances[j];
  }

  bands.weights.setZero(sizes.size(), count());
  for (Index s = 0; s < count(); ++s) {
    double weighed = 0;
    for (Index b = scalings[s] == Scaling::Variable ? first_variable : 1; b < sizes.size(); ++b) {
      const double variance = totals[b] / std::max(sizes[b], 1.0);
      bands.weights(b, s) =
          scalings[s] == Scaling::Standard ? (typical + floor) / (variance + floor) : 1;
      traces[s] += n * bands.weights(b, s) * totals[b];
      weighed += sizes[b];
    }
    if (scalings[s] != Scaling::None) levels[s] = level_for(std::lround(weighed));
  }
}

double level_for(Index weighed) {
  return weighed >= kFewestToCentre ? 1 / std::sqrt(static_cast<double>(weighed)) : 0;
}

void Weighing::describe(Index s, LinearMap& map) const {
  if (variances.size() > 0) map.variances = variances;
  if (scalings[s] == Scaling::None) return;
  map.weights.resize(centre.size(), 1);
  for (Index j = 0; j < centre.size(); ++j) map.weights(j) = bands.weight(j, s);
}

Vector Weighing::roots(Index s) const {
  Vector out(centre.size());
  for (Index j = 0; j < out.size(); ++j) out[j] = std::sqrt(bands.weight(j, s));
  return out;
}

void Weighing::centre_samples(Index s, Eigen::Ref<Matrix> columns) const {
  if (levels[s] == 0) return;
  Row means = Row::Zero(columns.cols());
  for (Index j = 0; j < columns.rows(); ++j) {
    if (bands.weight(j, s) > 0) means += levels[s] * levels[s] * columns.row(j);
  }
  for (Index j = 0; j < columns.rows(); ++j) {
    if (bands.weight(j, s) > 0) columns.row(j) -= means;
  }
}

}  // namespace mcap::detail
