// Components for new rows, fitted to the scores that the fitted rows would have had as new ones.
#pragma once

#include "clustering/prediction/posterior.hpp"
#include "data/projection/unseen.hpp"

namespace mcap::detail {

/// Empty where new rows hardly shrink. Its d coordinates are d - 1 scores and the log of the
/// radius, each divided by its unit.
struct NewRowModel {
  Matrix units;   ///< 1 x d.
  Matrix limits;  ///< 1 x 2: radii are clamped to these.
  Matrix means;   ///< k x d.
  Matrix scales;  ///< k d x d: upper triangles, stacked.

  bool empty() const { return units.size() == 0; }
  Index scores_needed() const { return units.size() - 1; }
};

/// `fitted` is the mixture in the embedding's first dimensions, and gave the `memberships`.
NewRowModel fit_new_row_model(Context& context, const Unseen& unseen, const Mixture& fitted,
                              const Memberships<double>& memberships);

/// Overwrites the answers for those rows whose `matches` are negative.
void relabel_new_rows(Context& context, const NewRowModel& model, const Vector& weights,
                      const Projected& rows, const Indices& matches, Posterior& answers);

}  // namespace mcap::detail
