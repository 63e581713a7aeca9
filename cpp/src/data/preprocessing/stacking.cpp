#include "data/preprocessing/stacking.hpp"

#include <algorithm>

#include "support/errors.hpp"

namespace mcap::detail {
namespace {

void stack(const Matrix& part, Index first, Index features, Matrix& all) {
  if (part.size() == 0) return;
  if (all.size() == 0) all.setZero(features, part.cols());
  all.middleRows(first, part.rows()) = part;
}

}  // namespace

void stack_effects(const InputModel& of_assay, const AssayData& assay, Index features,
                   InputModel& all) {
  stack(of_assay.slopes, assay.first, features, all.slopes);
  stack(of_assay.ignored, assay.first, features, all.ignored);
  const Labels& labels = all.batch_labels;
  if (labels.size() > 1 && all.offsets.size() == 0) all.offsets.setZero(features, length(labels));
  for (Index b = 0; b < of_assay.offsets.cols(); ++b) {
    const auto place = std::lower_bound(labels.begin(), labels.end(), of_assay.batch_labels[b]);
    all.offsets.col(place - labels.begin()).segment(assay.first, assay.cols) =
        of_assay.offsets.col(b);
    if (of_assay.log_gains.size() == 0) continue;
    if (all.log_gains.size() == 0) all.log_gains.setZero(features, length(labels));
    all.log_gains.col(place - labels.begin()).segment(assay.first, assay.cols) =
        of_assay.log_gains.col(b);
  }
}

Effects effects_of(const Effects& all, const AssayData& assay, const Labels& batches) {
  Effects out{batches, Matrix(assay.cols, batches.size() > 1 ? length(batches) : 0), {}};
  const Labels& labels = all.batch_labels;
  for (Index b = 0; b < out.offsets.cols(); ++b) {
    const auto place = std::lower_bound(labels.begin(), labels.end(), batches[b]) - labels.begin();
    out.offsets.col(b) = all.offsets.col(place).segment(assay.first, assay.cols);
  }
  if (all.slopes.size() > 0) out.slopes = all.slopes.middleRows(assay.first, assay.cols);
  return out;
}

void stack_fillings(std::vector<InputModel> of_assays, const std::vector<AssayData>& assays,
                    InputModel& all) {
  const Index features = assays.back().first + assays.back().cols;
  Index rank = 0;
  for (const InputModel& one : of_assays) rank = std::max(rank, one.ridges.size());
  all.ridges.setZero(length(of_assays), rank);
  all.fill.table.setZero(features, rank + 1);
  for (Index a = 0; a < length(of_assays); ++a) {
    const LinearMap fill = std::move(of_assays[a].fill);
    if (fill.features() == 0) continue;
    auto rows = all.fill.table.middleRows(assays[a].first, assays[a].cols);
    rows.leftCols(fill.dims()) = fill.table.leftCols(fill.dims());
    rows.rightCols(1) = fill.table.rightCols(1);
    all.ridges.row(a).head(of_assays[a].ridges.size()) = of_assays[a].ridges;
    stack(fill.weights, assays[a].first, features, all.fill.weights);
    stack(fill.variances, assays[a].first, features, all.fill.variances);
  }
}

InputModel unstacked(const InputModel& all, Index place, Index first, Index count) {
  const auto rows_of = [&](const Matrix& stacked) {
    require(stacked.size() == 0 || first + count <= stacked.rows(), kAltered);
    return stacked.size() == 0 ? Matrix() : Matrix(stacked.middleRows(first, count));
  };
  const auto if_any = [&](const Matrix& stacked) {
    Matrix block = rows_of(stacked);
    return block.isZero(0) ? Matrix() : block;
  };
  require(place < all.ridges.rows() && all.fill.table.size() > 0, kAltered);
  return {{all.batch_labels, rows_of(all.offsets), rows_of(all.slopes), if_any(all.log_gains)},
          if_any(all.ignored),
          {rows_of(all.fill.table), {}, if_any(all.fill.weights), if_any(all.fill.variances)},
          all.ridges.row(place).head((all.ridges.row(place).array() > 0).count())};
}

}  // namespace mcap::detail
