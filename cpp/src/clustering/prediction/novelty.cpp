#include "clustering/prediction/novelty.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "clustering/prediction/posterior.hpp"
#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

enum Constant : std::uint8_t { kNoise, kExplained, kFloor, kUsual, kConstants };

constexpr double kResidualNoise = 0.02;  // Of the distance off the projection.
/// A cluster borrows this many samples a dimension from the pooled covariance, so that a small one
/// has a full rank.
constexpr double kPooling = 0.2;
constexpr double kTails = 4;  // The degrees of freedom of its t weights, as in the fit.
constexpr double kStress =
    0.1;  // The distance off the projection weighs as this share of the scores.
/// A floor under that distance's square, as a share of the median radius's. Its log is then finite.
constexpr double kFloorShare = 0.05;
/// A row is an outlier from this novelty, or radius over the usual one, which ordinary rows never
/// reach.
constexpr double kOutlying = 3;
/// Fewer rows than these show no usual radius: in a cluster, and in all.
constexpr Index kFewMembers = 5, kFewestToFlag = 8;

Matrix novelty_coordinates(const Matrix& constants, const MatrixRef& scores, const Vector& radii) {
  const Eigen::ArrayXd off =
      radii.array().square() - constants(kExplained) * scores.rowwise().squaredNorm().array();
  Matrix out(scores.rows(), scores.cols() + 1);
  out << scores / constants(kNoise),
      ((off.max(0.0) + constants(kFloor)).log() / (2 * kResidualNoise)).matrix();
  constexpr double kFar = 1e12;
  return out.cwiseMax(-kFar).cwiseMin(kFar);
}

Matrix with_least_residual(const NoveltyModel& model, Matrix rows) {
  if (model.least_residual.size() > 0)
    rows.rightCols(1) = rows.rightCols(1).cwiseMax(model.least_residual(0));
  return rows;
}

/// Squared, with a row for each component.
Matrix distances_to(Context& context, const MatrixRef& means, const MatrixRef& scales,
                    const Matrix& rows) {
  Matrix out =
      squared_distances(context, mixture_of(Vector::Ones(means.rows()), means, scales, 0), rows);
  require(out.rows() > 0, kAltered);
  return out;
}

/// What is new to a fit lies mostly off its projection, so an excess there counts for more than one
/// coordinate among many.
void stress_residuals(const NoveltyModel& model, const Matrix& rows, Matrix& distances) {
  const Index dims = rows.cols(), last = dims - 1;
  const Eigen::ArrayXd off = rows.col(last);
  for (Index c = 0; c < distances.rows(); ++c) {
    const double weight = kStress * static_cast<double>(dims) / model.scales(c * dims + last, last);
    distances.row(c).array() += weight * (off - model.means(c, last)).max(0.0).square().transpose();
  }
}

Vector distances_to_nearest(Context& context, const NoveltyModel& model, const Matrix& points) {
  Matrix distances = distances_to(context, model.means, model.scales, points);
  stress_residuals(model, points, distances);
  return distances.colwise().minCoeff().cwiseSqrt() / model.constants(kUsual);
}

/// The value that nine in ten stay within.
double usual(const Vector& values) {
  const Index n = values.size();
  return order_statistic(values, std::max<Index>(0, n - 1 - ceil_div(n, 10)));
}

/// The same for further values. A further one passes the r-th largest of n in r of n + 1 cases, so
/// among a few only the largest will do. That is kept from following an outlier.
double usual_of_new(const Vector& values) {
  constexpr Index kFew = 20;
  constexpr double kMostOverUsual = 1.5;
  return values.size() < kFew ? std::min(values.maxCoeff(), kMostOverUsual * usual(values))
                              : usual(values);
}

/// One cluster's rows, with t weights that keep its outliers from shaping it.
struct Group {
  Indices members;
  Matrix rows = {};
  Vector weights = {};
  double mass = 0;  ///< Its members, and the samples' worth that it borrows from all clusters.
};

void estimate(Context& context, std::vector<Group>& groups, NoveltyModel& model) {
  const Index dims = model.means.cols();
  const double borrowed = kPooling * static_cast<double>(dims);
  Matrix pooled = Matrix::Zero(dims, dims);
  Index n = 0;
  context.parallel_for(length(groups), [&](Index c, int) {
    const Group& group = groups[c];
    model.means.row(c) = inner_products(context, group.weights, group.rows) / group.weights.sum();
    const Matrix residuals =
        group.weights.cwiseSqrt().asDiagonal() * (group.rows.rowwise() - model.means.row(c));
    model.scales.middleRows(c * dims, dims) = inner_products(context, residuals, residuals);
  });
  for (Index c = 0; c < length(groups); ++c) {
    pooled += model.scales.middleRows(c * dims, dims);
    n += length(groups[c].members);
  }
  for (Index c = 0; c < length(groups); ++c) {
    groups[c].mass = static_cast<double>(groups[c].members.size()) + borrowed;
    auto scale = model.scales.middleRows(c * dims, dims);
    scale = (scale + borrowed / static_cast<double>(n) * pooled) / groups[c].mass;
    scale.diagonal().array() += 1 + 1e-12 * scale.trace();  // A unit is a new row's noise.
  }
}

/// Weights to start from, which an outlying row cannot win.
Vector first_weights(const Matrix& rows) {
  Row middle(rows.cols());
  constexpr Index kMedianRows = 101;  // Enough for a start.
  constexpr double kFullWeight = 25;  // Up to five times the median distance.
  const Indices some = first_indices(std::min(rows.rows(), kMedianRows));
  for (Index l = 0; l < rows.cols(); ++l) middle[l] = median(take_rows(rows.col(l), some));
  const Vector squares = (rows.rowwise() - middle).rowwise().squaredNorm();
  const double limit = kFullWeight * (order_statistic(squares, (squares.size() - 1) / 2) +
                                      static_cast<double>(rows.cols()));
  return limit / squares.array().max(limit);
}

/// A few outliers can stretch a small cluster, or make one, in which they then look ordinary. So
/// their distance from the mean counts too, unless their whole cluster is as far out.
std::vector<std::int64_t> outliers(const Unseen& unseen, const std::vector<Group>& groups,
                                   const Vector& novelty) {
  const double common = std::max(usual(unseen.radii), unseen.noise);
  Vector limits = Vector::Constant(novelty.size(), common);
  for (const Group& group : groups) {
    if (length(group.members) < kFewMembers) continue;
    const double typical = std::max(common, median(take_rows(unseen.radii, group.members)));
    for (const Index i : group.members) limits[i] = typical;
  }
  std::vector<std::int64_t> out;
  for (Index i = 0; i < novelty.size(); ++i) {
    if (novelty[i] > kOutlying || unseen.radii[i] > kOutlying * limits[i]) out.push_back(i);
  }
  return out;
}

}  // namespace

double NoveltyModel::explained() const {
  require(constants.size() == kConstants, kAltered);
  return constants(kExplained);
}

FittedNovelty fit_novelty(Context& context, const Unseen& unseen, const Labels& labels, Index k) {
  const Index n = length(labels), dims = std::min(unseen.dims() + 1, kMaxDimension);
  FittedNovelty out;
  NoveltyModel& model = out.model;
  model.constants.resize(1, kConstants);
  model.constants << unseen.noise, unseen.explained,
      kFloorShare * std::pow(std::max(median(unseen.radii), unseen.noise), 2), 1;
  const Matrix rows =
      novelty_coordinates(model.constants, unseen.scores.leftCols(dims - 1), unseen.radii);

  std::vector<Group> groups(k);
  for (Index i = 0; i < n; ++i) groups[labels[i]].members.push_back(i);
  // A sample that is a cluster by itself is like no other.
  groups.erase(std::remove_if(groups.begin(), groups.end(),
                              [](const Group& group) { return group.members.size() < 2; }),
               groups.end());
  if (groups.empty()) groups = {{first_indices(n)}};
  context.parallel_for(length(groups), [&](Index c, int) {
    groups[c].rows = take_rows(rows, groups[c].members);
    groups[c].weights = first_weights(groups[c].rows);
  });
  model.means.resize(length(groups), dims);
  model.scales.resize(length(groups) * dims, dims);
  estimate(context, groups, model);
  context.parallel_for(length(groups), [&](Index c, int) {
    const Matrix squares = distances_to(context, model.means.row(c),
                                        model.scales.middleRows(c * dims, dims), groups[c].rows);
    groups[c].weights =
        (kTails + static_cast<double>(dims)) / (kTails + squares.transpose().array());
  });
  estimate(context, groups, model);

  // A new row brings a unit of noise to every score. Shrunk scores may show less, and get the rest.
  for (Index c = 0; c < length(groups); ++c) {
    auto variances = model.scales.block(c * dims, 0, dims - 1, dims - 1).diagonal().array();
    variances += (1 - (variances - 1) / groups[c].weights.mean()).max(0.0).eval();
  }
  model.least_residual = model.means.rightCols(1).colwise().minCoeff();
  Matrix distances =
      distances_to(context, model.means, model.scales, with_least_residual(model, rows));
  for (Index c = 0; c < length(groups); ++c) {
    const Group& group = groups[c];
    const double total = group.weights.sum();
    const Matrix inside = distances_to(context, model.means.row(c),
                                       model.scales.middleRows(c * dims, dims), group.rows);
    for (Index m = 0; m < length(group.members); ++m) {
      // Without the row's own pull on the mean and, by Sherman and Morrison, on the scale matrix.
      // Both are bounded, for a row that is nearly all of its cluster.
      constexpr double kMostPull = 0.5, kLeastSlack = 0.02;
      double& distance = distances(c, group.members[m]);
      const double rest = 1 - std::min(group.weights[m] / total, kMostPull);
      distance /=
          rest * rest * std::max(1 - group.weights[m] / group.mass * inside(m) / rest, kLeastSlack);
    }
  }
  stress_residuals(model, rows, distances);
  const Vector nearest = distances.colwise().minCoeff().cwiseSqrt();
  model.constants(kUsual) = std::max(usual_of_new(nearest), 1.0);
  out.novelty = nearest / model.constants(kUsual);

  if (n >= kFewestToFlag) out.outliers = outliers(unseen, groups, out.novelty);
  return out;
}

Vector novelty_of(Context& context, const NoveltyModel& model, const Projected& rows,
                  const Vector& shares) {
  require(!model.empty(),
          "This result was saved by a release that did not measure novelty. Fit again.");
  const Index dims = model.means.cols() - 1;
  require(model.constants.size() == kConstants && dims >= 1 && dims <= rows.scores.cols(),
          kAltered);
  const Matrix points = with_least_residual(
      model, novelty_coordinates(model.constants, rows.scores.leftCols(dims), rows.radii));
  if (shares.size() == 0) return distances_to_nearest(context, model, points);

  // Scores from a share s of the features have 1 / s times the noise, which a scale matrix holds
  // twice: in the fitted scores, and as a ridge. Rows of like share go together.
  constexpr double kStep = 1.05;
  std::map<long, Indices> by_noise;
  for (Index i = 0; i < shares.size(); ++i) {
    const double growth = std::max(1 / shares[i] / (1 + model.gap_odds), 1.0);
    by_noise[std::lround(std::log(growth) / std::log(kStep))].push_back(i);
  }
  Vector out(points.rows());
  for (const auto& [steps, some] : by_noise) {
    NoveltyModel wider = model;
    for (Index row = 0; row < wider.scales.rows(); ++row)
      wider.scales(row, row % (dims + 1)) += 2 * (std::pow(kStep, static_cast<double>(steps)) - 1);
    out(some) = distances_to_nearest(context, wider, take_rows(points, some));
  }
  return out;
}

Diagnostics strangers_warning(const std::vector<double>& novelty, const Indices& partial) {
  Meant strangers{Subject::Rows, {}};
  for (Index i = 0; i < length(novelty); ++i) {
    if (novelty[i] > 1 && !std::binary_search(partial.begin(), partial.end(), i))
      strangers.items.push_back(i);
  }
  const Index judged = length(novelty) - length(partial);
  // Over half, by a standard error: a small fit puts more than its tenth of ordinary rows there.
  const auto n = static_cast<double>(judged);
  if (judged < kFewMembers || static_cast<double>(strangers.items.size()) <= (n + std::sqrt(n)) / 2)
    return {};
  return {
      diagnostic("strangers", strangers, strangers.items.size(), " of the ", novelty.size(),
                 " samples are unlike every cluster: their novelty is over 1, as only one "
                 "fitted sample's in ten is. They may be of another kind, from another "
                 "platform, or standardised on their own with another mix of clusters. Their "
                 "labels are only the nearest clusters; replicate tests whether those are there.")};
}

}  // namespace mcap::detail
