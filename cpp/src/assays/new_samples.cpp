#include "assays/new_samples.hpp"

#include "assays/samples.hpp"
#include "assays/stacking.hpp"
#include "assays/weights.hpp"
#include "prediction/scale_check.hpp"
#include "preparation/means.hpp"

namespace mcap::detail {
namespace {

/// Where each fitted assay's features begin, and where the last one's end. Checks the model, which
/// may come from a file.
Indices first_features(const FitResult& result, const Model& model, const MatrixRef& table) {
  Indices firsts{0};
  for (const AssayReport& own : result.assays) {
    require(own.features > 0 && own.features <= table.rows(), kAltered);
    firsts.push_back(firsts.back() + own.features);
  }
  const Index count = length(result.assays);
  require(firsts.back() == table.rows() && model.assay_moments.rows() == count * count &&
              model.assay_moments.cols() == table.cols() - 1 && model.map.sparse.width == 0 &&
              model.assay_radii.rows() == count && model.assay_radii.cols() == 3,
          kAltered);
  return firsts;
}

}  // namespace

NewScores project_assays(Context& context, const JoinedSource& x, const FitResult& result,
                         const Model& model, const MatrixRef& table, const Reading& reading,
                         bool root) {
  const Indices firsts = first_features(result, model, table);
  require(reading.features.empty() || length(reading.features) == x.cols(), "features has ",
          reading.features.size(), " entries, but the assays have ", x.cols(),
          " columns. Give one for each.");
  // In the fit's order. One that was left out has no samples.
  std::vector<AssayData> assays, counted;
  for (const AssayReport& own : result.assays) assays.push_back({own.name, {}, {}, {}});
  std::vector<bool> gaps(assays.size());
  for (const AssayData& given : x.assays()) {
    const Index a = find_assay(assays, given.name);
    auto [data, has_gaps] = without_empty_rows(given, reading.allow_missing);
    assays[a] = std::move(data), gaps[a] = has_gaps;
  }
  const auto unit_of = [&](Index a) { return model.assay_radii(a, 2); };
  for (Index a = 0; a < length(assays); ++a) {
    if (unit_of(a) > 0) counted.push_back(assays[a]);
  }
  if (root) require_assays(counted, x.rows(), reading.allow_missing);

  const Index dims = table.cols() - 1;
  const Batches batches(reading.batch, x.rows());
  JointRows rows(x.rows(), dims, length(assays));
  NewScores out{{}, Vector::Ones(x.rows()), Matrix::Zero(length(batches.labels), dims), {}};
  for (Index a = 0; a < length(assays); ++a) {
    const AssayData& assay = assays[a];
    if (!assay.x || !(unit_of(a) > 0)) continue;
    Reading own = reading.only(assay.samples);
    for (Index j = 0; j < assay.cols && !reading.features.empty(); ++j)
      own.features.push_back(reading.features[assay.first + j] - firsts[a]);
    const Index features = result.assays[a].features;
    own.allow_missing = gaps[a] || (reading.allow_missing && assay.cols < features);
    const auto loadings = table.middleRows(firsts[a], features);
    assay.naming([&] {
      const Prepared prepared(context, *assay.x, own,
                              unstacked(model.input, a, firsts[a], features), {}, loadings);
      const Projected found = prepared.project(context, loadings, {});
      rows.add(a, assay.samples, found.scores, found.radii / unit_of(a));
      for (Index r = 0; r < prepared.coverage.shares.size(); ++r) {
        double& share = out.shares[assay.samples[r]];
        share = std::min(share, prepared.coverage.shares[r]);
      }
      const Labels held = Batches(take(batches.of_row, assay.samples), assay.x->rows()).labels;
      if (!held.empty()) {
        Share(Indices(held.begin(), held.end()))
            .add(prepared.offset_scores(context, loadings, {}), out.batch_means);
      }
      Diagnostics doubts = prepared.coverage.diagnostics;
      append(doubts,
             check_scale(model.assay_radii.row(a).head(2), loadings.rightCols(1).norm(), found));
      for (const Diagnostic& doubt : doubts) out.diagnostics.push_back(assay.placed(doubt));
    });
  }
  Indices measured(x.rows());
  for (const AssayData& assay : counted) {
    for (const Index i : assay.samples) ++measured[i];
  }
  for (Index i = 0; i < x.rows(); ++i) {
    if (measured[i] < length(counted)) out.partial.push_back(i);
  }
  out.rows = rows.finish(model.assay_moments);
  return out;
}

}  // namespace mcap::detail
