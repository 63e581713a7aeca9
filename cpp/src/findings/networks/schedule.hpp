// Several estimates in one call: what they need, and which run side by side.
#pragma once

#include <string>

#include "data/sources/source.hpp"
#include "mcap/networks.hpp"

namespace mcap::detail {

class ClusterSchedule {
 public:
  /// Throws if the estimates would not fit in memory. Refers to its arguments.
  ClusterSchedule(Context& context, const NetworkOptions& options, const Matrix& weights,
                  const Indices& features);

  /// Whether there is more to do than the moments.
  bool needed() const { return options_.estimator != Estimator::None || options_.keep_correlation; }

  /// Completes `networks`, which have their moments.
  void run(const Source& x, const Adjustment& adjustment, std::vector<Network>& networks) const;

 private:
  Context& context_;
  const NetworkOptions& options_;
  const Matrix& weights_;
  const Indices& features_;
  bool together_ = false;
};

/// Throws if a graphical lasso on p variables cannot have these penalties, or would not fit in
/// memory.
void check_penalties(const Context& context, Index p, const std::vector<double>& penalties);

std::vector<Precision> solve_penalties(Context& context, Matrix covariance,
                                       const std::vector<double>& penalties,
                                       const SolverOptions& options);

}  // namespace mcap::detail
