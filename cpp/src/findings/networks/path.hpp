// Both estimators as one thing: a sparse regression of each feature on all the others.
#pragma once

#include <memory>

#include "findings/networks/correlation.hpp"
#include "findings/networks/meter.hpp"
#include "mcap/networks.hpp"
#include "numerics/kernels/kernels.hpp"
#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

struct Regression {
  std::vector<std::int32_t> indices;
  std::vector<double> values;  ///< Not zero.
  double precision = 1;        ///< The reciprocal of the residual variance.
};

/// A problem solved at falling penalties, each from the solution before.
class Path {
 public:
  Path() = default;
  Path(const Path&) = delete;
  Path& operator=(const Path&) = delete;
  virtual ~Path() = default;

  /// False if it ran out of sweeps.
  virtual bool solve(double penalty, const SolverOptions& options) = 0;
  virtual std::vector<Regression> regressions() const = 0;
};

/// Only exact enough to rank penalties from 0.01 up. The meter gets a unit of work for each
/// coefficient that a sweep visits.
std::unique_ptr<Path> glasso_path(Context& context, const Correlation& correlation, Meter& meter);

/// `data` has a row for each feature, of a padded length, such that data data' is the covariance
/// once `unknown` is added to its diagonal. Only the `targets` are regressed on the rest. The meter
/// gets a unit for each.
std::unique_ptr<Path> neighborhood_path(Context& context, Matrix data, Vector unknown,
                                        Indices targets, Meter& meter);

/// Averages the two estimates, -coefficient x precision, that the regressions give of each entry.
Precision symmetrise(const std::vector<Regression>& regressions, Rule rule);

}  // namespace mcap::detail
