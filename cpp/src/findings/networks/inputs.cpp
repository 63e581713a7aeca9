#include "findings/networks/inputs.hpp"

#include <cmath>

#include "findings/networks/cluster.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

void check(const SolverOptions& options) {
  require_between("tol", options.tol, 1e-14, 1.0);
  require_between("max_iter", options.max_iter, 1, 1000000);
}

void check(const NetworkOptions& options) {
  check(options.solver);
  require(options.estimator <= Estimator::None && options.assignment <= Assignment::Hard &&
              options.rule <= Rule::Or,
          "Unknown estimator, assignment or rule.");
  require_between("n_folds", options.n_folds, 2, 100);
  const double penalty = options.penalty.value_or(1);
  require(penalty > 0 && std::isfinite(penalty), "penalty must be positive and finite; got ",
          penalty, ". It acts on correlations, so useful values lie below 1.");
}

Indices chosen_features(const NetworkOptions& options, Index cols) {
  if (options.features.empty()) return first_indices(cols);
  const Indices features(options.features.begin(), options.features.end());
  unlisted_features(features, cols);
  return features;
}

Matrix sample_weights(const MatrixRef& responsibilities, Index rows, Assignment assignment) {
  require(responsibilities.rows() == rows && responsibilities.cols() > 0, "X has ", rows,
          " rows, but the clustering has ", responsibilities.rows(),
          ". Pass the samples that were fitted, in the same order.");
  require(responsibilities.allFinite() && responsibilities.minCoeff() >= 0 &&
              responsibilities.maxCoeff() <= 1 + 1e-6,
          "Responsibilities must lie between 0 and 1.");
  if (assignment == Assignment::Soft) {
    return (responsibilities.array() > kLightestWeight).select(responsibilities, 0);
  }
  Matrix weights = Matrix::Zero(responsibilities.rows(), responsibilities.cols());
  for (Index i = 0; i < weights.rows(); ++i) {
    Index label = 0;
    if (responsibilities.row(i).maxCoeff(&label) > 0) weights(i, label) = 1;
  }
  return weights;
}

Matrix checked_covariance(Context& context, const DenseView& s) {
  const Indices all = first_indices(s.rows);
  Matrix covariance = make_source(context, s)->gather(all, all);
  for (Index i = 0; i < s.rows; ++i) {
    context.check();
    require(covariance.row(i).allFinite(), "S has NaN or infinity in column ", i,
            ". A constant variable has no correlations: drop it.");
    require(covariance(i, i) > 1e-200 && covariance(i, i) < 1e200, "S[", i, ", ", i, "] is ",
            covariance(i, i), "; variances must be positive. Drop constant variables.");
    for (Index j = 0; j < i; ++j) {
      const double scale = std::sqrt(covariance(i, i)) * std::sqrt(covariance(j, j));
      if (std::abs(covariance(i, j) - covariance(j, i)) > 1e-5 * scale) {
        require(false, "S is not symmetric at [", i, ", ", j, "]. Pass a covariance matrix.");
      }
      covariance(j, i) = covariance(i, j);
    }
  }
  return covariance;
}

}  // namespace mcap::detail
