// A tree's node may have too few rows of each batch to estimate its shift, or too few in all for
// the covariates' slopes. It then takes those that all of X gives.
#pragma once

#include <optional>

#include "data/design/study.hpp"

namespace mcap::detail {

/// Effects that one node takes as known. They are centred on its rows.
struct Inherited {
  CovariateCoding coding;
  Effects effects;
  /// The batches that its test must still allow for, since it holds all their rows.
  /// The other rows share one label.
  Labels tested_batch;
};

class RootEffects {
 public:
  /// Refers to x. The effects are estimated given the `clusters` and the `groups` of an Embedding;
  /// otherwise a row's shift would hold the subtypes of the others in its batch.
  RootEffects(Context& context, const Source& x, Design design, const Labels& clusters,
              const Labels& groups);

  /// Nothing, if the rows can spare the degrees of freedom. Their own estimates are then better,
  /// since an effect may differ between clusters.
  std::optional<Inherited> for_node(const Indices& rows);

 private:
  /// Features x the rows' `own` batches: what the effects and the groups leave of their means.
  Matrix mean_residuals(const Adjustment& estimates, const Indices& rows, const Batches& own) const;

  Context& context_;
  const Source& x_;
  Design design_;
  Batches batches_;
  CovariateCoding coding_;
  Labels groups_;
  std::optional<Adjustment> estimates_;  ///< Made when a node first needs them.
};

}  // namespace mcap::detail
