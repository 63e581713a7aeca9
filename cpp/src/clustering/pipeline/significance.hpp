// Given labels, tested in the projections that a fit with the default options would have.
#pragma once

#include "data/sources/dataset.hpp"
#include "mcap/significance.hpp"

namespace mcap::detail {

/// Throws unless there is one for each row, below a k that is supported.
void check_labels(const Labels& labels, Index k, Index rows);

/// `labels` number k clusters from 0, of which some may be empty. The answer's `clusters` is unset.
Significance significance(Context& context, const Dataset& x, const Labels& labels, Index k,
                          const Design& design);

}  // namespace mcap::detail
