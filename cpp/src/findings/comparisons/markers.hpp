// The features that are raised in each cluster.
#pragma once

#include "data/sources/dataset.hpp"
#include "mcap/findings.hpp"

namespace mcap::detail {

/// `given` labels are any integers. `separation` is k x k for labels that count from 0 to k; or
/// else it is empty or NaN, and is measured here.
Markers markers(Context& context, const Dataset& x, const Labels& given,
                const std::vector<double>& separation, MarkerOptions options);

}  // namespace mcap::detail
