// Groups that are plainly separate: every distance within one is shorter than any between two.
// They decide where clusters have too few distinct samples for subsamples to say anything.
#pragma once

#include <optional>

#include "selection/plan.hpp"
#include "support/context.hpp"

namespace mcap::detail {

struct Separation {
  int k = 0;
  Labels labels;
  double ratio = 0;  ///< The shortest distance between groups, over the longest within one.

  /// Whether the ratio is more than scatter in many dimensions gives.
  bool marked() const { return ratio > 1.1; }
  /// Whether it is beyond chance even in one dimension, where gaps arise most easily.
  bool decisive() const;
};

/// The number of distinct rows, counted up to `most`.
Index distinct_rows(const Matrix& scores, Index most);

/// The finest plain partition into one of the plan's ks, if its groups are small or all ties.
std::optional<Separation> small_study(Context& context, const Matrix& scores, const Plan& plan,
                                      Method method);

}  // namespace mcap::detail
