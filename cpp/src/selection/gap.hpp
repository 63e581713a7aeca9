// Whether two clusters have a gap between them, or are a cut through one cloud. Every row is judged
// by a rule fitted without it, so that many dimensions cannot invent a gap.
#pragma once

#include "mixture/points.hpp"

namespace mcap::detail {

/// A cluster's rows, less any wild ones.
struct Members {
  Members() = default;
  explicit Members(const Matrix& all);

  Matrix rows;
  Points<float> points;
  Indices ordered;  ///< Along the cluster's longest axis; those before `half` lie below its mean.
  Index half = 0;
};

struct Gap {
  /// The depth of the valley between the centres, from 0 to 1, and less where it may be chance.
  double in_position = 0;
  /// How much better than their positions the clusters' shapes tell their rows; 1 is wholly.
  double in_shape = 0;
};

/// Shapes are compared in the first `shape_dims` dimensions, if any, and unless positions suffice.
Gap gap_between(Context& context, const Members& a, const Members& b, Index shape_dims);

}  // namespace mcap::detail
