#include "data/design/new_batches.hpp"

#include <algorithm>
#include <cmath>

#include "data/design/confounding.hpp"
#include "data/design/placing.hpp"
#include "data/design/restoring.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// Fewer rows than this do not show a batch's mix of clusters.
constexpr Index kSmallBatch = 10;

/// Adds to the rows' scores, and to what has been `added` to them.
Diagnostics restore_batches(Context& context, const Restoration& fitted, const Batches& batches,
                            const Matrix& means, Projected& rows, Matrix& added) {
  const Labels& known = fitted.batch_labels;
  const Index dims = rows.scores.cols();
  // A result saved before anything was restored goes on as it did.
  const bool restores = fitted.by_batch.size() > 0;
  require(!restores || (fitted.by_batch.cols() == dims &&
                        fitted.by_batch.rows() == std::max<Index>(length(known), 1)),
          kAltered);
  const std::vector<Indices> members = rows_by_label(batches.of_row, length(batches.labels));
  const Landmarks clusters = fitted.clusters();
  require(clusters.means.cols() <= dims, kAltered);

  Matrix restored = Matrix::Zero(length(members), dims);
  std::vector<std::uint8_t> doubtful(members.size());
  context.parallel_for(length(members), [&](Index b, int) {
    const Index place = std::find(known.begin(), known.end(), batches.labels[b]) - known.begin();
    if (place < length(known)) {
      if (restores) restored.row(b) = fitted.by_batch.row(place);
      return;
    }
    doubtful[b] = batches.sizes[b] < kSmallBatch ? 1 : 0;
    if (!restores || clusters.weights.size() == 1) return;
    const Placement found = place_batch(clusters, take_rows(rows.scores, members[b]), means.row(b));
    restored.row(b).head(found.restored.size()) = found.restored;
    if (found.doubtful) doubtful[b] = 1;
  });
  for (Index i = 0; i < length(batches.of_row); ++i) {
    rows.scores.row(i) += restored.row(batches.of_row[i]);
    added.row(i) += restored.row(batches.of_row[i]);
  }

  Indices small, unsure;
  Index smallest = kSmallBatch;
  for (Index b = 0; b < length(members); ++b) {
    if (doubtful[b] == 0) continue;
    (batches.sizes[b] < kSmallBatch ? small : unsure).push_back(b);
    smallest = std::min(smallest, batches.sizes[b]);
  }
  Diagnostics warnings;
  if (!small.empty()) {
    warnings.push_back(
        diagnostic("small_new_batch", "A batch that the fit did not see has only ", smallest,
                   " samples, too few to tell its shift from their clusters. Pass the "
                   "whole of ",
                   name_batches(batches, small), " at once."));
  }
  if (!unsure.empty()) {
    warnings.push_back(diagnostic(
        "ambiguous_new_batch", "The data cannot tell a shift from a cluster in ",
        name_batches(batches, unsure),
        ", which the fit did not see: another shift would give other labels, and fit as well. Add "
        "samples of a known kind to the batch, or of more kinds."));
  }
  return warnings;
}

/// A new batch's own mean has taken a part of its rows' noise, where a fitted one's adds to it.
void even_radii(const Restoration& fitted, const Batches& batches, Projected& rows) {
  const Labels& known = fitted.batch_labels;
  for (Index i = 0; i < length(batches.of_row); ++i) {
    const std::int32_t b = batches.of_row[i];
    if (batches.sizes[b] < 2 || std::count(known.begin(), known.end(), batches.labels[b]) > 0)
      continue;
    const double square = rows.radii[i] * rows.radii[i];
    const double noise =
        std::max(square - fitted.explained * rows.scores.row(i).squaredNorm(), 0.0);
    const double growth = (1 + fitted.leverage) / (1 - 1 / static_cast<double>(batches.sizes[b]));
    rows.radii[i] = std::sqrt(square + (growth - 1) * noise);
  }
}

}  // namespace

Diagnostics restore_new_rows(Context& context, const Restoration& fitted, const Study& study,
                             const Matrix& means, Projected& rows) {
  const Matrix& slopes = fitted.slopes;
  if (study.batch().empty() && slopes.size() == 0) return {};
  const Index n = rows.scores.rows(), dims = rows.scores.cols();
  require(slopes.size() == 0 || (slopes.rows() == study.covariates.cols() && slopes.cols() == dims),
          kAltered);
  Matrix added = restored_scores(context, study, Matrix(), slopes, n, dims);
  rows.scores += added;
  Diagnostics warnings;
  if (!study.batch().empty())
    warnings = restore_batches(context, fitted, study.batches, means, rows, added);
  if (fitted.by_batch.size() > 0)
    rows.radii = restored_radii(rows.scores, rows.radii, added, fitted.explained);
  if (fitted.leverage > 0) even_radii(fitted, study.batches, rows);
  return warnings;
}

bool is_centred(const Matrix& scores) {
  constexpr double kOfAnError = 0.1;  // Leaves room for gaps, and for rounded values.
  if (scores.rows() < kSmallBatch || scores.cols() < 3) return false;
  return (sum_of_rows(scores).array().square() <
          kOfAnError * kOfAnError * sum_of_rows(scores.cwiseAbs2()).array())
      .all();
}

Diagnostics restore_cohort(const Restoration& fitted, Projected& rows) {
  const Landmarks clusters = fitted.clusters();
  require(clusters.means.cols() <= rows.scores.cols(), kAltered);
  const Placement found = place_batch(clusters, rows.scores, Vector::Zero(rows.scores.cols()));
  Matrix added = Matrix::Zero(rows.scores.rows(), rows.scores.cols());
  added.leftCols(found.restored.size()).rowwise() = found.restored.transpose();
  rows.scores += added;
  rows.radii = restored_radii(rows.scores, rows.radii, added, fitted.explained);
  if (!found.doubtful) return {};
  return {diagnostic("ambiguous_new_batch",
                     "These samples were centred on their own, and do not show which clusters they "
                     "are: other labels would fit as well. Centre them together with samples of "
                     "more kinds.")};
}

}  // namespace mcap::detail
