// The lasso on a working set of a few dozen variables, whose Gram matrix fits in the cache.
#pragma once

#include <functional>

#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// Minimises b' G b / 2 - target' b + sum of penalties_i |b_i|, where G has a unit diagonal.
class SmallLasso {
 public:
  /// Makes room for `size` variables. The caller then fills in the four arrays.
  void resize(Index size);
  /// Sweeps until `settled(largest step)`. False if it runs out of sweeps first.
  bool solve(Context& context, int max_sweeps, const std::function<bool(double)>& settled);
  /// b' G b, during and after solve().
  double quadratic() const;

  /// G's rows lie stride() apart.
  double* gram() { return storage_.data(); }
  Index stride() const { return length(gaps_); }
  std::vector<double> target, penalties, b;

 private:
  void find_gaps();
  void leap();

  Vector storage_;
  std::vector<double> gaps_;
};

}  // namespace mcap::detail
