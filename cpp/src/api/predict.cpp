#include <algorithm>

#include "api/model.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {
namespace {

double covariance_per_scale(double dof) { return dof > 2 ? dof / (dof - 2) : 1; }

Matrix scores_of(Context& context, const FitResult& result, const MatrixView& x) {
  require(result.model != nullptr, "This result did not come from mcap::fit.");
  return project(*make_source(context, x), result.model->map.table, result.model->map.sparse);
}

Posterior posterior_of(const FitResult& result, const MatrixView& x, const Execution& execution) {
  Context context(execution);
  const Matrix scores = scores_of(context, result, x);
  return posterior(context, result, result.model->dof, scores);
}

}  // namespace

void publish(const Mixture& mixture, const Standardisation& standardisation, FitResult& result) {
  const Index k = mixture.k(), q = mixture.dims;
  Indices order = first_indices(k);
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return mixture.weights[a] > mixture.weights[b]; });
  result.k = static_cast<int>(k);
  result.q = static_cast<int>(q);
  const Vector& scale = standardisation.scale;
  for (const Index j : order) {
    result.weights.push_back(mixture.weights[j]);
    for (Index a = 0; a < q; ++a) {
      result.means.push_back(standardisation.centre[a] + scale[a] * mixture.means(j, a));
      for (Index b = 0; b < q; ++b) {
        result.covariances.push_back(mixture.scale(j)(std::min(a, b), std::max(a, b)) *
                                     (scale[a] * scale[b]) * covariance_per_scale(mixture.dof));
      }
    }
  }
}

Posterior posterior(Context& context, const FitResult& result, double dof,
                    const MatrixRef& scores) {
  const Index k = result.k, q = result.q, n = scores.rows();
  require(k >= 1 && q >= 1 && q <= kMaxDimension && scores.cols() == q &&
              length(result.weights) == k && length(result.means) == k * q &&
              length(result.covariances) == k * q * q,
          "The result's arrays do not match its k and q: it has been altered. Fit again.");
  Mixture mixture(k, q, dof);
  mixture.weights = Eigen::Map<const Vector>(result.weights.data(), k);
  mixture.means.leftCols(q) = Eigen::Map<const Matrix>(result.means.data(), k, q);
  mixture.scales.leftCols(q) =
      Eigen::Map<const Matrix>(result.covariances.data(), k * q, q) / covariance_per_scale(dof);

  const Points<double> points(scores);
  Density<double> density(context, points, k, q);
  const Memberships<double> memberships = density.evaluate(mixture);
  return {memberships.responsibilities.leftCols(n).transpose(), memberships.labels(n),
          density.log_density.head(n).sum()};
}

}  // namespace detail

std::vector<double> transform(const FitResult& result, const MatrixView& x,
                              const Execution& execution) {
  detail::Context context(execution);
  return detail::flatten(detail::scores_of(context, result, x));
}

std::vector<double> predict_proba(const FitResult& result, const MatrixView& x,
                                  const Execution& execution) {
  return detail::flatten(detail::posterior_of(result, x, execution).responsibilities);
}

std::vector<std::int32_t> predict(const FitResult& result, const MatrixView& x,
                                  const Execution& execution) {
  return detail::posterior_of(result, x, execution).labels;
}

}  // namespace mcap
