#include "prediction/new_rows.hpp"

#include <algorithm>
#include <cmath>

#include "mixture/em.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr double kTailDof = 4;
constexpr double kNegligibleShrinkage = 0.05;
constexpr double kRadiusNoise = 0.025;  // So that slightly noisier samples do not change cluster.
constexpr Index kFingerprintDims = 8;

/// More than q, since a new row's signal leaks into later components. The loadings stay within
/// 32 MB or a sixteenth of X.
Index dims_for_new_rows(Index n, Index features, Index q, Index available) {
  const Index affordable = std::max(4000000 / features, n / 16) - 1;
  return std::max(q, std::min({2 * q + 4, available, (n - 1) / 3, affordable, kMaxDimension - 1}));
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

/// Each row's squared length beyond the first components. Radii are in X's own units, so under a
/// scaling they only share out the total.
Vector residuals_of(const Embedding& embedding, Index dims, const Indices& tame) {
  const Vector squares = embedding.radii.cwiseAbs2(),
               explained = embedding.scores.leftCols(dims).rowwise().squaredNorm();
  if (embedding.scaling == Scaling::None) return (squares - explained).cwiseMax(0);
  return squares * std::max(0.0, embedding.total - take_rows(explained, tame).sum()) /
         take_rows(squares, tame).sum();
}

Matrix coordinates_of(const NewRowModel& model, const MatrixRef& scores, const Vector& radii) {
  Matrix out(scores.rows(), model.units.size());
  out << scores.leftCols(model.scores_needed()),
      radii.array().max(model.limits(0)).min(model.limits(1)).log().matrix();
  constexpr double kFar = 1e12;
  return (out * model.units.row(0).cwiseInverse().asDiagonal()).cwiseMax(-kFar).cwiseMin(kFar);
}

Matrix fingerprints_of(const NewRowModel& model, const Matrix& scores) {
  return scores.leftCols(model.tolerances.size()) *
         model.tolerances.row(0).cwiseInverse().asDiagonal();
}

void take_fingerprints(NewRowModel& model, const Matrix& scores, const Vector& eigenvalues) {
  const auto n = static_cast<double>(scores.rows());
  const Index dims = std::min(model.scores_needed(), kFingerprintDims);
  // Far above rounding, and far below the distance between two rows.
  const double share = std::clamp(20 / n, 1e-3, 0.005 * static_cast<double>(dims));
  model.tolerances = share * (eigenvalues.head(dims) / n).cwiseSqrt().transpose();
  Indices order = first_indices(scores.rows());
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return scores(a, 0) < scores(b, 0); });
  model.fingerprints = take_rows(fingerprints_of(model, scores), order);
}

Indices unseen_rows(Context& context, const NewRowModel& model, const Matrix& scores) {
  const Matrix prints = fingerprints_of(model, scores);
  const Matrix& known = model.fingerprints;
  const Vector keys = known.col(0);
  std::vector<char> seen(prints.rows(), 0);
  context.parallel_ranges(prints.rows(), 256, [&](Index first, Index size) {
    for (Index i = first; i < first + size; ++i) {
      Index j = std::lower_bound(keys.begin(), keys.end(), prints(i, 0) - 1) - keys.begin();
      for (; seen[i] == 0 && j < keys.size() && keys[j] <= prints(i, 0) + 1; ++j) {
        seen[i] = static_cast<char>((known.row(j) - prints.row(i)).squaredNorm() <= 1);
      }
    }
  });
  Indices unseen;
  for (Index i = 0; i < prints.rows(); ++i) {
    if (seen[i] == 0) unseen.push_back(i);
  }
  return unseen;
}

}  // namespace

NewRowModel fit_new_row_model(Context& context, const Embedding& embedding, Index features,
                              const Mixture& fitted, const Memberships<double>& memberships) {
  const Matrix& scores = embedding.scores;
  const Vector& radii = embedding.radii;
  const Index n = scores.rows(), k = fitted.k(), q = fitted.dims;
  const Indices tame = tame_rows(scores);
  const Index dims = dims_for_new_rows(length(tame), features, q, scores.cols());
  if (k == 1 || dims >= kMaxDimension || length(tame) < dims + 2) return {};

  const Vector residuals = residuals_of(embedding, dims, tame);
  Vector eigenvalues = Vector::Zero(scores.cols());
  Bulk bulk{0, 0};
  for (const Index i : tame) {
    eigenvalues += scores.row(i).cwiseAbs2().transpose();
    bulk.mean += residuals[i] / static_cast<double>(length(tame) - 1 - dims);
  }
  if (!(bulk.mean > 1e-12 * eigenvalues[0])) return {};
  const double edge = eigenvalues[std::min(dims, scores.cols() - 1)];
  bulk.aspect = std::max(std::pow(std::max(std::sqrt(edge / bulk.mean) - 1, 0.0), 2),
                         static_cast<double>(n) / static_cast<double>(features));
  if (bulk.spike(eigenvalues[q - 1]) * kNegligibleShrinkage > 1) return {};

  // A row pulls a component toward itself in proportion to its own residual.
  Matrix shrunk = scores.leftCols(dims);
  for (Index l = 0; l < dims; ++l) {
    shrunk.col(l).array() /= 1 + residuals.array() / (bulk.mean * bulk.spike(eigenvalues[l]));
  }
  const Vector unseen_radii = radii * (static_cast<double>(n) / static_cast<double>(n - 1));

  // Units are the noise that a new row brings along any direction, which the ridge then adds.
  NewRowModel model;
  const double noise = std::sqrt(bulk.aspect * bulk.mean / static_cast<double>(n));
  model.units = Matrix::Constant(1, dims + 1, noise);
  model.units(dims) = kRadiusNoise;
  model.limits.resize(1, 2);
  model.limits << std::max(unseen_radii.minCoeff(), noise),
      std::max(unseen_radii.maxCoeff(), noise);
  EmRules rules;
  rules.dof = kTailDof;
  rules.pooling = 0.3;
  rules.shared = fitted.shared;
  rules.ridge = 1;
  const Points<double> points(coordinates_of(model, shrunk, unseen_radii));
  Run<double> run(memberships);
  if (!Em<double>(context, points, k, dims + 1, rules).describe(run, 2)) return {};
  model.means = run.mixture.means.leftCols(dims + 1);
  model.scales = run.mixture.scales.leftCols(dims + 1);
  take_fingerprints(model, scores, eigenvalues);
  return model;
}

void relabel_new_rows(Context& context, const NewRowModel& model, const Vector& weights,
                      const Matrix& scores, const Vector& radii, Posterior& answers) {
  const Index k = weights.size(), dims = model.units.size();
  require(dims <= kMaxDimension && model.scores_needed() <= scores.cols() &&
              model.limits.size() == 2 && model.means.rows() == k && model.means.cols() == dims &&
              model.scales.rows() == k * dims && model.scales.cols() == dims &&
              model.tolerances.size() > 0 && model.tolerances.size() < dims &&
              model.fingerprints.cols() == model.tolerances.size(),
          "The result's arrays do not match its k and q: it has been altered. Fit again.");
  const Indices unseen = unseen_rows(context, model, scores);
  if (unseen.empty()) return;
  Mixture mixture(k, dims, kTailDof);
  mixture.weights = weights;
  mixture.means.leftCols(dims) = model.means;
  mixture.scales.leftCols(dims) = model.scales;
  const Posterior fresh =
      posterior(context, mixture, take_rows(coordinates_of(model, scores, radii), unseen));
  for (Index i = 0; i < length(unseen); ++i) {
    answers.responsibilities.row(unseen[i]) = fresh.responsibilities.row(i);
    answers.labels[unseen[i]] = fresh.labels[i];
  }
}

}  // namespace mcap::detail
