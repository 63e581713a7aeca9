#pragma once

#include "data/source.hpp"
#include "mcap/significance.hpp"

namespace mcap::detail {

/// `labels` number k clusters from 0, of which some may be empty. The answer's `clusters` is unset.
Significance significance(Context& context, const Source& x, const Labels& labels, Index k,
                          const SignificanceOptions& options);

}  // namespace mcap::detail
