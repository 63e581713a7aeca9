#include "clustering/prediction/new_rows.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/mixture/em.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr double kTailDof = 4;
constexpr double kRadiusNoise = 0.025;  // So that slightly noisier samples do not change cluster.

Matrix coordinates_of(const NewRowModel& model, const MatrixRef& scores, const Vector& radii) {
  Matrix out(scores.rows(), model.units.size());
  out << scores.leftCols(model.scores_needed()),
      radii.array().max(model.limits(0)).min(model.limits(1)).log().matrix();
  constexpr double kFar = 1e12;
  return (out * model.units.row(0).cwiseInverse().asDiagonal()).cwiseMax(-kFar).cwiseMin(kFar);
}

}  // namespace

NewRowModel fit_new_row_model(Context& context, const Unseen& unseen, const Mixture& fitted,
                              const Memberships<double>& memberships) {
  const Index k = fitted.k(), dims = unseen.dims() + 1;
  if (k == 1 || !unseen.shrinks) return {};
  // Units are the noise that a new row brings along any direction, which the ridge then adds.
  NewRowModel model;
  model.units = Matrix::Constant(1, dims, unseen.noise);
  model.units(dims - 1) = kRadiusNoise;
  model.limits.resize(1, 2);
  model.limits << std::max(unseen.radii.minCoeff(), unseen.noise),
      std::max(unseen.radii.maxCoeff(), unseen.noise);
  EmRules rules;
  rules.dof = kTailDof;
  constexpr double kPooling = 0.3;  // As in the fit.
  rules.pooling = kPooling;
  rules.shared = fitted.shared;
  rules.ridge = 1;
  const Points<double> points(coordinates_of(model, unseen.scores, unseen.radii));
  Run<double> run(memberships);
  if (!Em<double>(context, points, k, dims, rules).describe(run, 2)) return {};
  model.means = run.mixture.means.leftCols(dims);
  model.scales = run.mixture.scales.leftCols(dims).replicate(rules.shared ? k : 1, 1);
  return model;
}

void relabel_new_rows(Context& context, const NewRowModel& model, const Vector& weights,
                      const Projected& rows, const Indices& matches, Posterior& answers) {
  require(model.scores_needed() <= rows.scores.cols() && model.limits.size() == 2 &&
              model.means.cols() == model.units.size(),
          kAltered);
  Indices unseen;
  for (Index i = 0; i < length(matches); ++i) {
    if (matches[i] < 0) unseen.push_back(i);
  }
  if (unseen.empty()) return;
  const Posterior fresh =
      posterior(context, mixture_of(weights, model.means, model.scales, kTailDof),
                take_rows(coordinates_of(model, rows.scores, rows.radii), unseen));
  for (Index i = 0; i < length(unseen); ++i) {
    answers.responsibilities.row(unseen[i]) = fresh.responsibilities.row(i);
    answers.labels[unseen[i]] = fresh.labels[i];
  }
}

}  // namespace mcap::detail
