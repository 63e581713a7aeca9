#include "networks/moments.hpp"

#include <algorithm>
#include <cmath>

namespace mcap::detail {
namespace {

/// Cluster c against all other samples, in one feature.
double separation(const double* means, const double* variances, const Vector& sizes, Index c) {
  double size = 0, gap = 0, spread = 0;
  for (Index o = 0; o < sizes.size(); ++o) {
    if (o == c) continue;
    size += sizes[o];
    gap += sizes[o] * (means[c] - means[o]);
  }
  if (gap == 0) return 0;
  gap /= size;
  for (Index o = 0; o < sizes.size(); ++o) {
    const double offset = means[o] - means[c] + gap;
    if (o != c) spread += sizes[o] * (variances[o] + offset * offset) / size;
  }
  return gap / std::sqrt((variances[c] + spread) / 2);
}

}  // namespace

std::vector<Network> cluster_moments(const Source& x, const Matrix& weights,
                                     const Indices& features) {
  const Vector sizes = weights.colwise().sum();
  const Matrix shares = weights * sizes.cwiseMax(1e-300).cwiseInverse().asDiagonal();
  // The median of three rows, so that one wild sample cannot round away another cluster's mean.
  const Vector a = x.row(0), b = x.row(x.rows() / 2);
  const Vector anchor = x.row(x.rows() - 1).cwiseMax(a.cwiseMin(b)).cwiseMin(a.cwiseMax(b));
  const Matrix means = weighted_means(x, shares, anchor);
  const Matrix powers = x.spread(shares, means);
  Matrix variances = powers.leftCols(sizes.size());
  require_finite_result(x, variances);

  // What is left of a feature that is constant in a cluster is the rounding of its mean.
  const auto rounding =
      1e-13 * (means.colwise() - anchor).array().abs() + 3e-16 * means.array().abs();
  variances = (variances.array() > rounding.square()).select(variances, 0);

  std::vector<Network> out(sizes.size());
  for (Index c = 0; c < sizes.size(); ++c) {
    Network& network = out[c];
    network.size = sizes[c];
    network.mean.assign(features.size(), NAN);
    network.variance.assign(features.size(), NAN);
    network.separation.assign(features.size(), 0);
    network.kurtosis.assign(features.size(), 3);
    for (Index f = 0; sizes[c] > 0 && f < length(features); ++f) {
      const Index j = features[f];
      network.mean[f] = means(j, c);
      network.variance[f] = variances(j, c);
      // Fourth powers leave the range of a double before squares do.
      const double kurtosis = powers(j, sizes.size() + c) / variances(j, c) / variances(j, c);
      if (std::isfinite(kurtosis) && kurtosis > 0.5) network.kurtosis[f] = kurtosis;
      network.separation[f] = separation(means.row(j).data(), variances.row(j).data(), sizes, c);
    }
  }
  return out;
}

}  // namespace mcap::detail
