// Both estimators as one thing: a sparse regression of each feature on all the others.
#pragma once

#include <memory>

#include "kernels/kernels.hpp"
#include "mcap/networks.hpp"
#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

struct Regression {
  std::vector<std::int32_t> indices;  ///< Ascending.
  std::vector<double> values;         ///< Not zero.
  double precision = 1;               ///< The reciprocal of the residual variance.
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
  /// solve(), then the symmetric matrix.
  virtual Precision precision(double penalty, const SolverOptions& options) = 0;
};

/// A covariance matrix, split into correlations and reciprocal standard deviations. A variable
/// without variance is taken as independent, with variance one.
struct Correlation {
  explicit Correlation(Context& context, Matrix covariance);
  Matrix matrix;
  Vector units;
};

/// A `trusted` matrix is known to be positive semi-definite.
std::unique_ptr<Path> glasso_path(Context& context, std::shared_ptr<const Correlation> correlation,
                                  bool trusted);

/// `data` has a row for each feature, of a padded length, such that data data' is the covariance.
std::unique_ptr<Path> neighborhood_path(Context& context, Matrix data, Rule rule);

/// Averages the two estimates, -coefficient x precision, that the regressions give of each entry.
Precision symmetrise(const std::vector<Regression>& regressions, Rule rule);

inline double soft_threshold(double value, double penalty) {
  return value - std::clamp(value, -penalty, penalty);
}

}  // namespace mcap::detail
