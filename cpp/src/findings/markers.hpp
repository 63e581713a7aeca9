#pragma once

#include "data/source.hpp"
#include "mcap/findings.hpp"
#include "support/words.hpp"

namespace mcap::detail {

/// `labels` count from 0 to k, and so do options.against and the table's clusters.
std::vector<Marker> marker_table(Context& context, const Source& x, const Labels& labels, Index k,
                                 const MarkerOptions& options);

/// A warning that names the clusters of two rows or more that are not apart, or nothing. Only pairs
/// with cluster `against` count, unless that is negative. Cluster j is called `names[j]`.
Diagnostics markers_warning(const MatrixRef& separation, const Labels& labels, Index against,
                            const Labels& names);

}  // namespace mcap::detail
