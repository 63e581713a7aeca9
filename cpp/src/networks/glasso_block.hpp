// The graphical lasso on one connected set of variables, by block coordinate descent on the
// estimated covariance W: each column in turn is the solution of a lasso.
#pragma once

#include "networks/path.hpp"

namespace mcap::detail {

/// Reading W's rows takes most of the time, so T is float wherever that is exact enough.
template <class T>
struct GlassoBlock {
  std::vector<std::int32_t> members;  ///< Ascending. Everything else is indexed by position here.
  MatrixOf<T> w;                      ///< Positive definite throughout. Its width is long-padded.
  std::vector<Regression> columns;
  double last_movement = 0.1;  ///< Of W, in the last sweep.

  /// Sweeps until the precision changes by less than the tolerance. False if it runs out first.
  /// The problem solved has `share` times the correlations and the penalty.
  bool descend(Context& context, const Correlation& s, double penalty, const SolverOptions& options,
               Meter& meter, double share = 1);

  /// For an indefinite S: finds a definite W within the penalty of it. False if there is none, in
  /// which case the problem has no optimum.
  bool find_start(Context& context, const Correlation& s, double penalty, Meter& meter);

  /// Whether W is positive definite, with its off-diagonal part times `factor`.
  bool w_definite(Context& context, double factor = 1) const;
  /// Whether the precision that the columns give is.
  bool definite(Context& context) const;
};

}  // namespace mcap::detail
