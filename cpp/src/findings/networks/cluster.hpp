// One cluster's samples, standardised. A gap holds its expected value, and what is unknown of it is
// added to its feature's variance. So gaps can weaken a correlation, and never make one.
#pragma once

#include "data/sources/source.hpp"
#include "findings/networks/path.hpp"

namespace mcap::detail {

/// Lighter samples are left out of a cluster's network.
constexpr double kLightestWeight = 1e-12;

class ClusterData {
 public:
  /// `moments` gives the means and variances of `features`, under the `adjustment`'s offsets.
  ClusterData(Context& context, const Source& x, const Adjustment& adjustment,
              const Vector& weights, const Indices& features, const Network& moments);

  /// U, the standardised covariance.
  Matrix correlation() const;

  /// As Network::samples.
  std::vector<float> samples() const;

  Index features() const { return values_.rows(); }
  const Vector& weights() const { return weights_; }
  /// The given samples about the mean of those in `centre_on`, each times the root of its share of
  /// their weight, and padded.
  Matrix centred(const Indices& rows, const Indices& centre_on) const;
  /// What the gaps in those rows add to each feature's variance.
  Vector unknown(const Indices& rows) const;
  /// The given samples' covariance, with that.
  Matrix covariance(const Indices& rows) const;
  /// Each sample's batch; empty without any.
  const Labels& batch() const { return batch_; }

  bool has_gaps() const { return gaps_.size() > 0; }
  /// EM's E-step: the gaps get what their neighbours predict. Returns how far they moved, as the
  /// most that a feature's covariances can have changed.
  double refill(const Precision& precision);

 private:
  Context& context_;
  Vector weights_;
  Matrix values_;  ///< Features x samples, with weighted mean 0 and variance 1 (or all 0).
  MatrixOf<std::uint8_t> gaps_;  ///< Likewise, or empty.
  Vector gap_variances_;         ///< The variance of each feature's gaps.
  Labels batch_;
};

}  // namespace mcap::detail
