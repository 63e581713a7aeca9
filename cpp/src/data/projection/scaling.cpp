#include "data/projection/scaling.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mcap::detail {
namespace {

constexpr double kFloor = 0.1;  // Of the mean variance: keeps genes seen once from being blown up.
// Between the edges of a band, so a feature's scale is within 5% of its own.
constexpr float kBandRatio = 1.2F;
constexpr Index kFewestKept = 50;
constexpr Index kFewestToCentre = 20;  // With fewer features, a sample's mean is signal.

/// The least variance among the most variable tenth. Features that tie with it to rounding, as
/// standardised ones do, are all kept.
double variable_from(const Vector& variances, Index varying) {
  return (1 - 1e-4) * order_statistic(variances, variances.size() - variable_count(varying));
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
    const Matrix sums = x.anchored_moments();
    require_finite_result(x, sums);
    centre = sums.col(0) + sums.col(1) / n;
    variances = (sums.col(2) / n - (sums.col(1) / n).cwiseAbs2()).cwiseMax(0);
  }
  if (unscaled) return;

  const Index varying = std::max<Index>(1, (variances.array() > 0).count());
  const double typical = std::max(variances.sum() / static_cast<double>(varying), 1e-300);
  const double floor = kFloor * typical, threshold = variable_from(variances, varying);
  // Band 0 has the constant features. One edge is the threshold.
  const Eigen::ArrayXf steps =
      ((variances.array() + floor) / (threshold + floor)).cast<float>().log() /
      std::log(kBandRatio);
  const auto first_variable = static_cast<Index>(2 - std::min(steps.minCoeff(), 0.F));
  Vector sizes =
             Vector::Zero(first_variable + static_cast<Index>(std::max(steps.maxCoeff(), 0.F)) + 1),
         totals = sizes;
  bands.of_column.resize(x.cols());
  for (Index j = 0; j < x.cols(); ++j) {
    const Index step = static_cast<Index>(steps[j]) - (variances[j] < threshold ? 1 : 0);
    const auto band = static_cast<std::int32_t>(variances[j] > 0 ? first_variable + step : 0);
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

Index variable_count(Index features) {
  constexpr Index kVariableOneIn = 10;  // As 2,000 variable genes are of a genome.
  return std::min(features, std::max(features / kVariableOneIn, kFewestKept));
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
