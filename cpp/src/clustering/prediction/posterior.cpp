#include "clustering/prediction/posterior.hpp"

#include <algorithm>
#include <utility>

#include "support/errors.hpp"

namespace mcap::detail {
namespace {

double covariance_per_scale(double dof) { return dof > 2 ? dof / (dof - 2) : 1; }

}  // namespace

void publish(const Mixture& mixture, const Standardisation& standardisation, FitResult& result) {
  const Index k = mixture.k(), q = mixture.dims;
  result.k = static_cast<int>(k);
  result.q = static_cast<int>(q);
  const Vector& scale = standardisation.scale;
  for (const Index j : mixture.heaviest_first()) {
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

Mixture mixture_of(const Vector& weights, const MatrixRef& means, const MatrixRef& scales,
                   double dof) {
  const Index k = weights.size(), dims = means.cols();
  require(k >= 1 && dims >= 1 && dims <= kMaxDimension && means.rows() == k &&
              scales.rows() == k * dims && scales.cols() == dims,
          kAltered);
  Mixture mixture(k, dims, dof);
  mixture.weights = weights;
  mixture.means.leftCols(dims) = means;
  mixture.scales.leftCols(dims) = scales;
  return mixture;
}

Mixture mixture_of(const FitResult& result, double dof) {
  const Index k = result.k, q = result.q;
  require(k >= 1 && q >= 1 && length(result.weights) == k && length(result.means) == k * q &&
              length(result.covariances) == k * q * q,
          kAltered);
  using Map = Eigen::Map<const Matrix>;
  Mixture mixture =
      mixture_of(Eigen::Map<const Vector>(result.weights.data(), k), Map(result.means.data(), k, q),
                 Map(result.covariances.data(), k * q, q) / covariance_per_scale(dof), dof);
  mixture.shared = k > 1 && std::equal(result.covariances.begin() + q * q, result.covariances.end(),
                                       result.covariances.begin());
  return mixture;
}

Mixture pooled(Mixture mixture) {
  for (Index c = 0; c < mixture.k() && !mixture.shared; ++c)
    mixture.scale(0) = (c == 0 ? 0 : 1) * mixture.scale(0) + mixture.weights[c] * mixture.scale(c);
  mixture.shared = true;
  return mixture;
}

Posterior posterior(Context& context, const Mixture& mixture, const MatrixRef& scores) {
  const Index n = scores.rows();
  const Points<double> points(scores);
  Density<double> density(context, points, mixture.k(), mixture.dims);
  Memberships<double> memberships = density.evaluate(mixture);
  Matrix responsibilities = memberships.responsibilities.leftCols(n).transpose();
  Labels labels = memberships.labels(n);
  return {std::move(memberships), std::move(responsibilities), std::move(labels),
          density.log_density.head(n).sum()};
}

}  // namespace mcap::detail
