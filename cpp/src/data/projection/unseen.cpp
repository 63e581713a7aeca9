#include "data/projection/unseen.hpp"

#include <algorithm>
#include <cmath>

#include "data/projection/scaling.hpp"

namespace mcap::detail {
namespace {

constexpr double kNegligibleShrinkage = 0.05;

/// The short solver finds later eigenvalues of a flat spectrum too small.
constexpr Index kWellFound = 24;

/// The loadings stay within 32 MB or a sixteenth of X.
Index dims_for_new_rows(Index n, Index features, Index q, Index available) {
  constexpr Index kAffordableEntries = 4000000, kOfXOneIn = 16;
  const Index affordable = std::max(kAffordableEntries / features, n / kOfXOneIn) - 1;
  return std::max(q, std::min({2 * q + 4, std::max(q + 4, kWellFound), available, (n - 1) / 3,
                               affordable, kMaxDimension - 1}));
}

/// The spiked model: past the first components, eigenvalues follow the Marchenko-Pastur law.
struct Bulk {
  double mean;
  double aspect;  ///< Samples over effective features, from the bulk's upper edge.

  /// The signal's part of an eigenvalue, in units of `mean`.
  double spike(double eigenvalue) const {
    const double b = eigenvalue / mean - 1 - aspect;
    return std::max(1e-3, (b + std::sqrt(std::max(0.0, b * b - 4 * aspect))) / 2);
  }
};

/// Each row's squared length beyond the first components, in X's own units.
Vector residuals_of(const Embedding& embedding, Index dims, double explained) {
  return (embedding.radii.cwiseAbs2() -
          explained * embedding.scores.leftCols(dims).rowwise().squaredNorm())
      .cwiseMax(0);
}

/// The radii that the rows would have as new ones. A fit with leverage h leaves 1 - h of a row's
/// noise, and adds h to a new row's. The noise is what `dims` components leave, and their share.
Vector new_radii(const Embedding& embedding, Index dims, double explained) {
  constexpr double kMostLeverage = 0.5;  // As in a pair. A row that is alone shows no noise.
  const auto n = static_cast<double>(embedding.radii.size());
  const Eigen::ArrayXd h = embedding.leverages.size() > 0
                               ? Vector(embedding.leverages.cwiseMin(kMostLeverage))
                               : Vector::Constant(embedding.radii.size(), 1 / n);
  const Eigen::ArrayXd squares = embedding.radii.array().square();
  const Eigen::ArrayXd left = residuals_of(embedding, dims, explained);
  const double freedom = n - h.sum(),
               share = freedom / std::max(freedom - static_cast<double>(dims), 1.0);
  return (squares + (share * left).min(squares) * 2 * h / (1 - h)).sqrt();
}

}  // namespace

Unseen::Unseen(const Embedding& embedding, Index features, Index q, bool principal)
    : radii(embedding.radii) {
  const Matrix& fitted = embedding.scores;
  const Index n = fitted.rows();
  const Indices inliers = inlier_rows(fitted);
  const Index dims = principal ? dims_for_new_rows(length(inliers), features, q, fitted.cols()) : q;
  scores = fitted.leftCols(dims);
  Vector all = Vector::Zero(fitted.cols());
  for (const Index i : inliers) all += fitted.row(i).cwiseAbs2().transpose();
  eigenvalues = all.head(dims).cwiseMax(1e-30 * scores.col(0).squaredNorm() + 1e-280);
  constexpr double kLeastNoise = 0.05;  // Of the last score's spread, where the bulk shows none.
  noise = kLeastNoise * std::sqrt(eigenvalues.minCoeff() / static_cast<double>(n));
  if (!principal) return;
  if (embedding.as_new) {
    const auto [gain, brought] = embedding.as_new(dims);
    shrinks =
        take_rows(gain.col(q - 1), inliers).norm() > kNegligibleShrinkage * std::sqrt(all[q - 1]);
    noise = std::max(noise, brought);
    scores += gain;
    radii = new_radii(embedding, dims, 0);
    return;
  }
  explained = embedding.scaling == Scaling::None
                  ? 1
                  : std::min(1.0, take_rows(radii, inliers).squaredNorm() / embedding.total);
  if (dims >= kMaxDimension || length(inliers) < dims + 2) return;

  // Under a scaling, residuals in X's units only share out the total, and are less exact.
  // Those of the variable features say nothing of the rest, so there the radii do.
  const double least = embedding.scaling == Scaling::Variable ? 1 : 0.05;  // Of a squared radius.
  Vector residuals = residuals_of(embedding, dims, explained);
  double left = take_rows(residuals, inliers).sum();
  if (embedding.scaling != Scaling::None) {
    residuals = residuals.cwiseMax(least * radii.cwiseAbs2());
    left = embedding.total - all.head(dims).sum();
  }
  Bulk bulk{left / static_cast<double>(length(inliers) - 1 - dims), 0};
  if (!(bulk.mean > 1e-12 * all[0])) return;
  const double edge = all[std::min(dims, fitted.cols() - 1)];
  const Index weighed =
      embedding.scaling == Scaling::Variable ? variable_count(features) : features;
  bulk.aspect = std::max(std::pow(std::max(std::sqrt(edge / bulk.mean) - 1, 0.0), 2),
                         static_cast<double>(n) / static_cast<double>(weighed));
  shrinks = bulk.spike(all[q - 1]) * kNegligibleShrinkage <= 1;
  noise = std::sqrt(bulk.aspect * bulk.mean / static_cast<double>(n));

  // A row pulls a component toward itself in proportion to its own noise, of which the
  // components have taken a part.
  residuals *= bulk.mean / take_rows(residuals, inliers).mean();
  Row pulls(dims);
  for (Index l = 0; l < dims; ++l) pulls[l] = 1 / (bulk.mean * bulk.spike(all[l]));
  for (Index i = 0; i < n; ++i) scores.row(i).array() /= 1 + residuals[i] * pulls.array();
  radii = new_radii(embedding, dims, explained);
}

}  // namespace mcap::detail
