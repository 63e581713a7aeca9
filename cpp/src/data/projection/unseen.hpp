// A fitted row helped to make the principal components, so its scores are larger than those of a
// new row from the same cluster: by several times when p >> n. What is said of new rows is
// therefore learnt from the scores that the fitted rows would have had as new ones.
#pragma once

#include "data/projection/projection.hpp"

namespace mcap::detail {

struct Unseen {
  /// Only principal components shrink.
  Unseen(const Embedding& embedding, Index features, Index q, bool principal);

  Index dims() const { return scores.cols(); }

  Matrix scores;  ///< In q dimensions or more, since a new row's signal leaks into later ones.
  Vector radii;
  Vector eigenvalues;    ///< The fitted scores' sums of squares, without outliers.
  double noise = 0;      ///< What a new row brings along any direction.
  double explained = 0;  ///< About how much of a squared radius a unit of squared score makes.
  bool shrinks = false;  ///< Enough to matter, in the first q dimensions.
};

}  // namespace mcap::detail
