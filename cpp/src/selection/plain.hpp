// Groups that are plainly separate: every distance within one is shorter than any between two.
// They decide where clusters have too few distinct samples for subsamples to say anything.
#pragma once

#include <optional>

#include "mcap/fit.hpp"
#include "selection/constants.hpp"
#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

struct Plain {
  int k = 0;
  Labels labels;
  double ratio = 0;  ///< The shortest distance between groups, over the longest within one.

  bool marked = false;  ///< Whether that is more than scatter in many dimensions gives.

  /// Whether it is beyond chance even in one dimension, where gaps arise most easily.
  bool decisive() const;
};

/// The number of distinct rows, counted up to `most`.
Index distinct_rows(const Matrix& scores, Index most);

/// The plain partition into k groups, if there is one, and they are all ties or one is small.
std::optional<Plain> plain_partition(Context& context, const Matrix& scores, int k, Method method);

/// The largest of `ks` that has a plain partition, or 0. Under ten samples it must be marked.
/// Larger groups than `plain_partition` looks for are left to the vote.
int finest_plain_k(Context& context, const Matrix& scores, const std::vector<int>& ks,
                   Method method);

}  // namespace mcap::detail
