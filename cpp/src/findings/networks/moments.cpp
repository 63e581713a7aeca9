#include "findings/networks/moments.hpp"

#include <algorithm>
#include <cmath>

#include "data/design/means.hpp"
#include "data/preprocessing/assay_samples.hpp"
#include "findings/networks/moderation.hpp"

namespace mcap::detail {
namespace {

/// Where samples lack assays.
void add_measured(const Dataset& x, const Matrix& weights, const Indices& features,
                  std::vector<Network>& networks) {
  Matrix sizes(x.cols(), weights.cols());
  for (const AssayData& assay : x.assays()) {
    Vector has = Vector::Zero(x.rows());
    const Indices samples = without_empty_rows(assay, true).first.samples;
    for (const Index i : samples) has[i] = 1;
    sizes.middleRows(assay.first, assay.cols).rowwise() = sum_of_rows(has.asDiagonal() * weights);
  }
  for (Index c = 0; c < weights.cols(); ++c)
    networks[c].measured = flatten(take_rows(sizes.col(c), features));
}

/// The median of three rows, so that one outlying sample cannot round away another cluster's mean.
Vector typical_row(const Source& x) {
  const Vector a = x.row(0), b = x.row(x.rows() / 2);
  return x.row(x.rows() - 1).cwiseMax(a.cwiseMin(b)).cwiseMin(a.cwiseMax(b));
}

/// Takes the filled entries, which lie `squares` from their cluster's mean, out of both moments.
void leave_out_gaps(const Matrix& seen, const Matrix& squares, Matrix& powers) {
  Matrix filled = (1 - seen.array()) * squares.array();
  for (const Index first : {Index{0}, seen.cols()}) {
    auto moment = powers.middleCols(first, seen.cols()).array();
    const Matrix left = moment - filled.array();
    moment = (seen.array() > 0 && left.array() > 1e-12 * squares.array().pow(first > 0 ? 2 : 1))
                 .select(left.array() / seen.array(), 0);
    filled.array() *= squares.array();
  }
}

/// What is left of a feature that is constant in a cluster is the rounding of its mean. And two
/// such means that differ by rounding alone would lie infinitely many standard deviations apart.
void remove_rounding(const Vector& anchor, Matrix& means, Matrix& variances) {
  for (Index j = 0; j < means.rows(); ++j) {
    for (Index c = 0; c < means.cols(); ++c) {
      double& mean = means(j, c);
      const double rounding = 1e-13 * std::abs(mean - anchor[j]) + 3e-16 * std::abs(mean);
      if (variances(j, c) > rounding * rounding) continue;
      variances(j, c) = 0;
      if (std::abs(mean) <= rounding) mean = 0;
      for (Index o = 0; o < c; ++o) {
        if (variances(j, o) == 0 && std::abs(mean - means(j, o)) <= 2 * rounding)
          mean = means(j, o);
      }
    }
  }
}

/// Of one cluster, whose `variances` are over the `sizes` that have each feature. Each assay has
/// its own scale, and so its own prior.
Vector moderated_by_assay(const Dataset& x, const Vector& variances, const Vector& sizes) {
  const Vector freedom = (sizes.array() - 1).max(0.0);
  const Vector unbiased =
      (freedom.array() > 1e-6).select(variances.array() * sizes.array() / freedom.array(), 0);
  Vector out(x.cols());
  for (const AssayData& assay : x.assays()) {
    out.segment(assay.first, assay.cols) = moderated(unbiased.segment(assay.first, assay.cols),
                                                     freedom.segment(assay.first, assay.cols));
  }
  return out;
}

}  // namespace

std::vector<Network> cluster_moments(const Dataset& data, const Adjustment& adjustment,
                                     const Matrix& weights, const Indices& features) {
  const Source& raw = data.source();
  const auto adjusted = adjustment.empty() ? nullptr : raw.adjusted(adjustment);
  const Source& x = adjusted ? *adjusted : raw;
  const Vector sizes = sum_of_rows(weights);
  const Matrix shares = weights * sizes.cwiseMax(1e-300).cwiseInverse().asDiagonal();
  const Vector anchor = adjustment.fills() ? adjustment.mean : typical_row(x);
  auto [means, seen] = observed_means(raw, adjustment, shares, anchor);
  Matrix powers = x.spread(shares, means);
  if (seen.size() > 0) leave_out_gaps(seen, (means.colwise() - anchor).cwiseAbs2(), powers);
  Matrix variances = powers.leftCols(sizes.size());
  require_finite_result(x, variances);

  remove_rounding(anchor, means, variances);

  std::vector<Network> out(sizes.size());
  for (Index c = 0; c < sizes.size(); ++c) {
    Network& network = out[c];
    network.size = sizes[c];
    network.mean.assign(features.size(), NAN);
    network.variance.assign(features.size(), NAN);
    network.kurtosis.assign(features.size(), 3);
    if (seen.size() > 0) network.observed.assign(features.size(), 0);
    const Vector of_each =
        seen.size() > 0 ? Vector(sizes[c] * seen.col(c)) : Vector::Constant(x.cols(), sizes[c]);
    network.moderated_variance =
        flatten(moderated_by_assay(data, variances.col(c), of_each)(features));
    for (Index f = 0; sizes[c] > 0 && f < length(features); ++f) {
      const Index j = features[f];
      if (seen.size() > 0) {
        network.observed[f] = sizes[c] * seen(j, c);
        if (network.observed[f] == 0) continue;
      }
      network.mean[f] = means(j, c);
      network.variance[f] = variances(j, c);
      // Fourth powers leave the range of a double before squares do.
      const double kurtosis = powers(j, sizes.size() + c) / variances(j, c) / variances(j, c);
      if (std::isfinite(kurtosis) && kurtosis > 0.5) network.kurtosis[f] = kurtosis;
    }
  }
  if (data.has_assays() && seen.size() > 0) add_measured(data, weights, features, out);
  return out;
}

}  // namespace mcap::detail
