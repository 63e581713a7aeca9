// The features that are raised in each cluster.
#pragma once

#include "data/sources/dataset.hpp"
#include "mcap/findings.hpp"

namespace mcap::detail {

/// `given` labels are any integers. Whether they are apart is measured here, unless the `fit` that
/// gave them says. It may be null.
Markers markers(Context& context, const Dataset& x, const Labels& given, const FitResult* fit,
                MarkerOptions options);

/// For each node but the root, against its siblings. The tree must have its samples.
Markers markers(Context& context, const Dataset& x, const Tree& tree, const MarkerOptions& options);

}  // namespace mcap::detail
