// A fitted row helped to make the principal components, so its scores are larger than those of a
// new row from the same cluster: by several times when p >> n. New rows therefore get components
// of their own, fitted to the scores that the fitted rows would have had as new ones.
#pragma once

#include "prediction/posterior.hpp"
#include "projection/projection.hpp"

namespace mcap::detail {

/// Empty where new rows hardly shrink. Its d coordinates are d - 1 scores and the log of the
/// radius, each divided by its unit.
struct NewRowModel {
  Matrix units;   ///< 1 x d.
  Matrix limits;  ///< 1 x 2: radii are clamped to these.
  Matrix means;   ///< k x d.
  Matrix scales;  ///< k d x d: upper triangles, stacked.
  /// The fitted rows' leading scores over `tolerances`, sorted by the first. A row within a
  /// distance of 1 of any of these is that fitted row again.
  Matrix fingerprints;
  Matrix tolerances;  ///< One row.

  bool empty() const { return units.size() == 0; }
  Index scores_needed() const { return units.size() - 1; }
};

/// `fitted` is the mixture in the embedding's first dimensions, and gave the `memberships`.
NewRowModel fit_new_row_model(Context& context, const Embedding& embedding, Index features,
                              const Mixture& fitted, const Memberships<double>& memberships);

/// Overwrites the answers for those rows that are not fitted ones.
void relabel_new_rows(Context& context, const NewRowModel& model, const Vector& weights,
                      const Matrix& scores, const Vector& radii, Posterior& answers);

}  // namespace mcap::detail
