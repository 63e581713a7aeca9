#include "prediction/new_batches.hpp"

#include <algorithm>

#include "batches/confounding.hpp"
#include "batches/placing.hpp"
#include "batches/restoring.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// Fewer rows than this do not show a batch's mix of clusters.
constexpr Index kSmallBatch = 10;

Landmarks landmarks_of(const FitResult& result, const Model& model) {
  const NewRowModel& fresh = model.new_rows;
  Mixture mixture = mixture_of(result, model.dof);
  Vector units = Vector::Ones(result.q);
  if (!fresh.empty()) {
    mixture = mixture_of(mixture.weights, fresh.means, fresh.scales, 0);
    require(mixture.dims == fresh.units.size(), kAltered);
    units = fresh.units.leftCols(fresh.scores_needed()).transpose();
  }
  const Index dims = units.size();
  Vector variances = Vector::Zero(dims);
  for (Index c = 0; c < mixture.k(); ++c)
    variances += mixture.weights[c] * mixture.scale(c).diagonal().head(dims);
  return {mixture.weights, mixture.means.leftCols(dims) * units.asDiagonal(),
          variances.cwiseProduct(units.cwiseAbs2())};
}

/// Adds to the rows' scores, and to what has been `added` to them.
Diagnostics restore_batches(Context& context, const FitResult& result, const Model& model,
                            const Labels& batch, const Matrix& means, Projected& rows,
                            Matrix& added) {
  const Batches batches(batch, rows.scores.rows());
  const Labels& known = model.input.batch_labels;
  const Index dims = rows.scores.cols();
  // A result saved before anything was restored goes on as it did.
  const bool restores = model.restored.size() > 0;
  require(!restores || (model.restored.cols() == dims &&
                        model.restored.rows() == std::max<Index>(length(known), 1)),
          kAltered);
  const std::vector<Indices> members = rows_by_label(batches.of_row, length(batches.labels));
  const Landmarks clusters = landmarks_of(result, model);
  require(clusters.means.cols() <= dims, kAltered);

  Matrix restored = Matrix::Zero(length(members), dims);
  std::vector<std::uint8_t> doubtful(members.size());
  context.parallel_for(length(members), [&](Index b, int) {
    const Index place = std::find(known.begin(), known.end(), batches.labels[b]) - known.begin();
    if (place < length(known)) {
      if (restores) restored.row(b) = model.restored.row(place);
      return;
    }
    doubtful[b] = batches.sizes[b] < kSmallBatch ? 1 : 0;
    if (!restores || result.k == 1) return;
    const Placement found = place_batch(clusters, take_rows(rows.scores, members[b]), means.row(b));
    restored.row(b).head(found.restored.size()) = found.restored;
    if (found.doubtful) doubtful[b] = 1;
  });
  for (Index i = 0; i < length(batch); ++i) {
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

}  // namespace

Diagnostics restore_new_rows(Context& context, const FitResult& result, const Model& model,
                             const Reading& reading, const Matrix& means, Projected& rows) {
  const Matrix& slopes = model.restored_slopes;
  if (reading.batch.empty() && slopes.size() == 0) return {};
  const Index n = rows.scores.rows(), dims = rows.scores.cols();
  require(
      slopes.size() == 0 || (slopes.rows() == reading.covariates.cols() && slopes.cols() == dims),
      kAltered);
  Matrix added = restored_scores(context, {{}, reading.covariates}, Matrix(), slopes, n, dims);
  rows.scores += added;
  Diagnostics doubts;
  if (!reading.batch.empty())
    doubts = restore_batches(context, result, model, reading.batch, means, rows, added);
  if (model.restored.size() > 0)
    rows.radii = restored_radii(rows.scores, rows.radii, added, model.novelty.explained());
  return doubts;
}

}  // namespace mcap::detail
