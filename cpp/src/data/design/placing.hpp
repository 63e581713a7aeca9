// A batch that the fit did not see. Its mean is a shift plus its mix of the known clusters.
#pragma once

#include "support/arrays.hpp"

namespace mcap::detail {

/// The fitted clusters, as new rows have them.
struct Landmarks {
  Vector weights;
  Matrix means;      ///< k x d.
  Vector variances;  ///< d: within a cluster.
};

struct Placement {
  Vector restored;        ///< d: the part of the batch's mean that its clusters explain.
  bool doubtful = false;  ///< Another shift, not much longer, would fit as well.
};

/// `within` is the batch's scores less their `mean`.
Placement place_batch(const Landmarks& clusters, const Matrix& within, const Vector& mean);

/// Whether a shift of the first length is so much shorter than one of the second as to be believed.
inline bool far_shorter(double taken, double other) { return 3 * taken < other; }

}  // namespace mcap::detail
