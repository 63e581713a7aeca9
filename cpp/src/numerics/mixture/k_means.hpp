// The two halves of a step of Lloyd's algorithm.
#pragma once

#include "numerics/mixture/points.hpp"

namespace mcap::detail {

struct Nearest {
  Labels labels;
  VectorOf<float> squared_distances;
};

/// `centres` has a row for each, in the points' first dimensions.
Nearest nearest_centres(const Points<float>& points, const MatrixOf<float>& centres);

/// The mean, in the first `dims`, of each of k labels that some row has. `rows` are as
/// Points::by_row gives them.
MatrixOf<float> cluster_centres(const MatrixOf<float>& rows, Index dims, const Labels& labels,
                                Index k);

}  // namespace mcap::detail
