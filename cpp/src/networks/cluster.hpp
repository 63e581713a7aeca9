// One cluster's samples, standardised.
#pragma once

#include "data/source.hpp"
#include "networks/path.hpp"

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

  Index features() const { return values_.rows(); }
  const Vector& weights() const { return weights_; }
  /// The given samples about the mean of those in `centre_on`, each times the root of its share of
  /// their weight, and padded.
  Matrix centred(const Indices& rows, const Indices& centre_on) const;

 private:
  Context& context_;
  Vector weights_;
  Matrix values_;  ///< Features x samples, with weighted mean 0 and variance 1 (or all 0).
};

}  // namespace mcap::detail
