// One cluster's samples, standardised, and the network estimated from them.
#pragma once

#include "data/source.hpp"
#include "networks/path.hpp"

namespace mcap::detail {

/// Lighter samples are left out of a cluster's network.
constexpr double kLightestWeight = 1e-12;

class ClusterData {
 public:
  /// `moments` gives the means and variances of `features`.
  ClusterData(Context& context, const Source& x, const Vector& weights, const Indices& features,
              const Network& moments);

  /// U, the standardised covariance.
  Matrix correlation() const;

  /// Fills in the penalty, the cross-validation record, the precision and any warnings.
  void estimate(const NetworkOptions& options, Index cluster, const std::string& name,
                Network& network) const;

 private:
  Matrix centred(const Indices& rows, const Indices& centre_on) const;
  std::unique_ptr<Path> path(const Indices& rows, const NetworkOptions& options) const;
  void cross_validate(const NetworkOptions& options, Index cluster, Network& network) const;

  Context& context_;
  Vector weights_;
  Matrix values_;  ///< Features x samples, with weighted mean 0 and variance 1 (or all 0).
};

}  // namespace mcap::detail
