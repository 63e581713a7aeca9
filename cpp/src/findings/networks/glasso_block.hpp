// The graphical lasso on one set of variables, by block coordinate descent on the estimated
// covariance W: each column in turn is the solution of a lasso.
#pragma once

#include "findings/networks/path.hpp"

namespace mcap::detail {

/// Reading W's rows takes most of the time, so T is as narrow as is exact enough.
template <class T>
struct GlassoBlock {
  GlassoBlock(const Correlation& correlation, Labels members);

  Labels members;  ///< Everything else is indexed by position here.
  Vector units;
  MatrixOf<T> s, w;  ///< Long-padded both ways. W is positive definite throughout.
  /// One for each variable in play. Those come first; the others have no edges.
  std::vector<Regression> columns;
  double last_movement = 0.1;  ///< Of W, in the last sweep.

  void load_s(Context& context, const Correlation& correlation);

  /// Puts `size` variables in play, and moves W to S + ratio (W - S). If W was within some penalty
  /// of S, it is then within `ratio` times that; and it is definite, being a mixture of the two.
  void start(Context& context, Index size, double ratio);

  /// Sweeps until the precision changes by less than the tolerance. False if it runs out first.
  bool descend(Context& context, double penalty, const SolverOptions& options, Meter& meter);

  /// Whether W times the precision is so near the identity that the one is definite if the other
  /// is. It costs less than a sweep, where a Cholesky factor is cubic.
  bool inverts(Context& context) const;

  /// Writes the columns into the whole problem's regressions, in its units.
  void report(std::vector<Regression>& all) const;
};

/// An uninitialised matrix with the shape of a block's S and W.
template <class T>
MatrixOf<T> block_matrix(Index size);

}  // namespace mcap::detail
