// The laws of the test's two statistics, for a partition that is fixed beforehand.
#pragma once

#include "support/arrays.hpp"

namespace mcap::detail {

/// The log of the chance that Wilks' lambda is this small or smaller, in `dims` dimensions and with
/// these degrees of freedom. Exact if `dims` or `between` is at most 2, and otherwise an upper
/// bound.
double log_wilks_tail(double log_lambda, Index dims, Index between, Index within);

/// For two clusters: a cheap value that is never above that one.
double below_wilks_tail(double log_lambda, Index dims, Index within);

/// An upper bound on the same for half of Bartlett's statistic being this large or larger. Each
/// cluster's `freedom` must be at least `dims`.
double log_bartlett_tail(double statistic, Index dims, const Indices& freedom);
/// A cheap value that is never above that one.
double below_bartlett_tail(double statistic, Index dims, const Indices& freedom);

/// The log of the factor that makes a tail hold for every partition at once. Its reciprocals sum to
/// 1 over all partitions of the rows into two clusters or more.
double log_partitions(const Indices& sizes);

}  // namespace mcap::detail
