// What a result's p-value and separations amount to.
#pragma once

#include "inference/verdicts.hpp"

namespace mcap::detail {

Vector cluster_sizes(const FitResult& result);

/// For each cluster, the first of those that it is joined to by separations under `limit`.
Labels not_apart(const FitResult& result, double limit = kApart);

/// Whether such separations join all clusters of two rows or more.
bool all_joined(const FitResult& result, double limit);

/// Whether the clusters pass the test, with a gap between some of them.
bool has_structure(const FitResult& result);

}  // namespace mcap::detail
