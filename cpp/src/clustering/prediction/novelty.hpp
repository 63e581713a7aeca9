// How unlike every cluster a row is: its Mahalanobis distance from the nearest, in the projection
// and off it, over the distance that holds nine in ten of the fitted rows.
#pragma once

#include "data/projection/unseen.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

/// Its d coordinates are d - 1 scores, and the log of the distance off them.
struct NoveltyModel {
  /// One row, as a file has it: Unseen's `noise` and `explained`; a floor under the squared
  /// distance off the scores; and the Mahalanobis distance that holds nine in ten fitted rows.
  Matrix constants;
  Matrix means;   ///< A row for each cluster of two samples or more.
  Matrix scales;  ///< Their d x d scale matrices, stacked.
  /// 1 x 1, or empty: the last coordinate is raised to this, since a row is not new for being
  /// nearer to the projection than any cluster is.
  Matrix least_residual;
  double gap_odds = 0;  ///< What a usual fitted row lacked, over what it had.

  bool empty() const { return constants.size() == 0; }
  double explained() const;  ///< As in Unseen.
};

struct FittedNovelty {
  NoveltyModel model;
  Vector novelty;  ///< Of each fitted row, as if it had been left out.
  std::vector<std::int64_t> outliers;
};

FittedNovelty fit_novelty(Context& context, const Unseen& unseen, const Labels& labels, Index k);

/// For rows that were not fitted. `shares` are those of their Coverage.
Vector novelty_of(Context& context, const NoveltyModel& model, const Projected& rows,
                  const Vector& shares);

/// A warning if most of these new rows are beyond the edge of the ordinary, or nothing.
/// The `partial` samples, which lack an assay, are novel for that alone, and are left out.
Diagnostics strangers_warning(const std::vector<double>& novelty, const Indices& partial);

}  // namespace mcap::detail
