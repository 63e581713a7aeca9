// What restoring.hpp does for fitted rows, for new ones.
#pragma once

#include "data/design/placing.hpp"
#include "data/design/study.hpp"
#include "data/projection/projection.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

/// What a fit restored to its scores. It refers to the fit.
struct Restoration {
  const Labels& batch_labels;
  const Matrix &by_batch, &slopes;  ///< As `restored` and `restored_slopes` in Transform.
  double explained;                 ///< As in Unseen.
  double leverage;                  ///< As in Transform.
  std::function<Landmarks()> clusters;
};

/// Adds to new rows what the fit restored to its own: for their covariates, and for their batches.
/// A batch that the fit did not see gets the part of its mean that its clusters explain. `means`
/// are the scores of what was taken out of each batch.
Diagnostics restore_new_rows(Context& context, const Restoration& fitted, const Study& study,
                             const Matrix& means, Projected& rows);

/// Whether these rows were centred on their own, as a cohort from another platform is: their mean
/// is far nearer to the fitted mean than chance allows.
bool is_centred(const Matrix& scores);

/// Such rows are a new batch whose mean has been taken out. This gives back their clusters' part.
Diagnostics restore_cohort(const Restoration& fitted, Projected& rows);

}  // namespace mcap::detail
