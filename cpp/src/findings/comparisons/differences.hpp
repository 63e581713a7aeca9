#pragma once

#include "mcap/findings.hpp"
#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// It reads only the networks' sizes, precisions, samples and freedom. `names` are the two
/// clusters' numbers, for messages.
EdgeDifferences edge_differences(Context& context, const Network& a, const Network& b,
                                 const DifferenceOptions& options, const Indices& names);

}  // namespace mcap::detail
