// Filling a row's gaps from principal components. Filled with means alone, a row would shrink with
// its missing share, and that share would be clustered. So its gaps get the components' best fit to
// its other entries, and what that fit leaves of those is enlarged to stand for the whole row's.
#pragma once

#include <string>

#include "data/projection/projection.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

struct Completion {
  /// From the first ridges.size() columns of `table`, which stands for the map's own. A ridge is
  /// the variance of one feature's noise over that of a component.
  Completion(const LinearMap& map, const MatrixRef& table, const Matrix& ridges);

  Vector mean;
  Matrix basis;  ///< p x r: a row is about mean + basis scores.
  Matrix dual;   ///< p x r: a whole row's scores are dual' (row - mean).
  Vector ridges;
  Vector signals;    ///< How far each component stands above the last.
  Vector variances;  ///< Each feature's, or a stand-in in proportion to them.
};

struct Coverage {
  Vector shares;  ///< Of each row's variance, the part in entries that are there.
  Diagnostics diagnostics;
};

/// Sets the scores and scales of `adjustment`, whose mean, batches and ignored features are set. X
/// has the `present` ones among the completion's features. Throws if a row has no entry.
Coverage complete(Context& context, const Source& x, const Completion& completion,
                  const Indices& present, const Matrix& ignored, Adjustment& adjustment);

}  // namespace mcap::detail
