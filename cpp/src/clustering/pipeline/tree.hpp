// Clusters within clusters: a fit for each node.
#pragma once

#include <map>

#include "clustering/pipeline/fit.hpp"
#include "mcap/tree.hpp"

namespace mcap::detail {

/// A node's fit. The root has one even if it is a leaf, since new rows are checked against it.
struct Fork {
  FitResult fit;
  /// For each of the fit's clusters, its node, or -1 if it has no rows. Empty at a leaf.
  Labels children;
};

struct Forks {
  std::map<Index, Fork> by_node;
};

Tree grow_tree(Context& context, const Dataset& x, const FitOptions& options);

/// Sends each row down the tree.
TreePrediction descend(Context& context, const Dataset& x, const Forks& forks,
                       const PredictOptions& options);

}  // namespace mcap::detail
