// The one rule for whether two clusters may be cuts through one cloud. It marks the summary's
// table, and gives the warnings of a fit and of markers.
#pragma once

#include "inference/verdicts.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

/// For each cluster, the one that it is least separated from, if the two may be one cloud; or else
/// -1. The matrices are k x k, and NaN if they were never measured. With `against`, only that
/// cluster is compared with.
Indices one_cloud_with(const MatrixRef& separation, const MatrixRef& p_values, const Indices& sizes,
                       Index against = -1);

/// A sentence's start that names those pairs, or nothing. Cluster j is called `names[j]`.
Diagnostics name_pairs(const Indices& partners, const Indices& names);

}  // namespace mcap::detail
