// Ward's hierarchy, which gives EM a start for every number of clusters at once.
#pragma once

#include "numerics/mixture/points.hpp"

namespace mcap::detail {

class WardTree {
 public:
  /// By nearest-neighbour chains, so it holds no matrix of distances.
  WardTree(Context& context, const Points<float>& points);

  /// Labels for the k branches that are joined last. A branch of fewer than `fewest` rows does not
  /// count, since outliers would take the first cuts, and its rows are labelled -1. Empty if the
  /// tree does not have k such branches.
  Labels cut(Index k, Index fewest = 1) const;

 private:
  /// Nodes below the number of rows are the rows; merger m makes the node of that number plus m.
  struct Merger {
    std::int32_t left, right;
    float cost;
  };

  std::vector<Merger> mergers_;
  Labels sizes_;  ///< Of each node.
  Labels order_;  ///< The mergers, from the root down.
};

}  // namespace mcap::detail
