// Whether two clusters have a gap between them, or are a cut through one cloud. Every row is judged
// by a rule fitted without it, so that many dimensions cannot invent a gap.
#pragma once

#include "inference/thresholds.hpp"
#include "numerics/mixture/points.hpp"

namespace mcap::detail {

/// A cluster's rows, less any outliers.
struct Members {
  Members() = default;
  explicit Members(const Matrix& all);

  Matrix rows;
  Points<float> points;
  Indices ordered;  ///< Along the cluster's longest axis; those before `half` lie below its mean.
  Index half = 0;
};

struct Valley {
  double depth = 0;       ///< Of the valley, from 0 to 1, and less where it may be chance.
  double deviations = 0;  ///< Between the clusters' medians, in standard deviations.
};

/// How far the density between the two sides' medians falls below that at the thinner of them. One
/// cloud never falls, whatever its skew or its tails, nor does it once smoothed with a normal
/// kernel. The `first` places are one side's.
double valley_depth(const Vector& places, Index first);

/// Along Fisher's line, between the parts of the two clusters that are nearest each other.
Valley valley_in_position(Context& context, const Members& a, const Members& b);

/// How much better than their positions the clusters' shapes in the first `dims` dimensions tell
/// the same parts' rows apart, from 0 to 1.
double valley_in_shape(Context& context, const Members& a, const Members& b, Index dims,
                       const Valley& in_position);

}  // namespace mcap::detail
