// A way to read X as another matrix, which is never formed: gaps filled, and the effects of batches
// and covariates taken out.
#pragma once

#include "support/arrays.hpp"

namespace mcap::detail {

/// With expected(i, j) = mean[j] + scores.row(i) . basis.row(j), entry x at (i, j) reads as
///
///     expected + scales[i] (gain(i, j) x - effect(i, j) - expected),
///
/// and NaN as `expected`. The effect is offsets(j, batch[i]) + covariates.row(i) . slopes.row(j).
/// Any part may be empty, but all except the effect need `mean`.
struct Adjustment {
  Vector mean;     ///< p. If empty, NaN stays NaN.
  Matrix scores;   ///< n x r.
  Matrix basis;    ///< p x r.
  Vector scales;   ///< n.
  Labels batch;    ///< n.
  Matrix offsets;  ///< p x batches.
  /// p. Features marked 1 read as their mean, and have zeros in the other parts.
  Vector ignored;
  bool indicator = false;  ///< In place of all that: NaN reads as 1, and anything else as 0.
  /// The offsets are this very matrix's batch means less its mean, and nothing is filled. Products
  /// can then be centred in place of the entries, at a cost that does not grow with the batches.
  bool levels = false;
  Matrix covariates = {};  ///< n x c.
  Matrix slopes = {};      ///< p x c.
  Matrix gains = {};       ///< p x batches. If empty, all are 1.

  bool fills() const { return mean.size() > 0; }
  bool has_effects() const { return !batch.empty() || slopes.size() > 0; }
  bool empty() const { return !fills() && !has_effects() && !indicator; }
  Index rank() const { return scores.cols(); }
  double scale(Index i) const { return scales.size() > 0 ? scales[i] : 1; }
  double offset(Index i, Index j) const { return batch.empty() ? 0 : offsets(j, batch[i]); }
  double gain(Index i, Index j) const { return gains.size() > 0 ? gains(j, batch[i]) : 1; }
  double effect(Index i, Index j) const {
    return offset(i, j) + (slopes.size() > 0 ? covariates.row(i).dot(slopes.row(j)) : 0);
  }
  bool ignores(Index j) const { return ignored.size() > 0 && ignored[j] != 0; }
};

/// The mean of each batch's rows, less the mean of all. Batches are numbered from 0, with no gaps.
inline Matrix batch_offsets(const MatrixRef& rows, const Labels& batch, Index count) {
  return means_by_label(rows, batch, count).rowwise() - mean_of_rows(rows);
}

}  // namespace mcap::detail
