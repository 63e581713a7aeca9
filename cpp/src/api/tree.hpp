// The tree in terms of a Source, which is how the Python bindings reach it too.
#pragma once

#include <map>

#include "api/fit.hpp"
#include "data/slabs.hpp"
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

/// `open` gives some of x's rows.
Tree tree(Context& context, const Source& x, const OpenRows& open, const FitOptions& options);

/// `table` gives what stands for each node's own, as in predict.
TreePrediction predict_tree(Context& context, const Source& x, const OpenRows& open,
                            const Forks& forks, const std::function<MatrixRef(Index node)>& table,
                            const PredictOptions& options);

}  // namespace mcap::detail
