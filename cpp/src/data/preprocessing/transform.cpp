#include "data/preprocessing/transform.hpp"

#include "data/design/means.hpp"
#include "data/preprocessing/assay_samples.hpp"
#include "data/preprocessing/assay_weights.hpp"
#include "data/preprocessing/stacking.hpp"
#include "data/projection/scale_check.hpp"

namespace mcap::detail {
namespace {

/// Where each fitted assay's features begin, and where the last one's end. Checks the model, which
/// may come from a file.
Indices first_features(const std::vector<AssayReport>& fitted, const Transform& model) {
  const Matrix& table = model.map.table;
  Indices firsts{0};
  for (const AssayReport& report : fitted) {
    require(report.features > 0 && report.features <= table.rows(), kAltered);
    firsts.push_back(firsts.back() + report.features);
  }
  const Index count = length(fitted);
  require(firsts.back() == table.rows() && model.assay_moments.rows() == count * count &&
              model.assay_moments.cols() == table.cols() - 1 && model.map.sparse.width == 0 &&
              model.assay_radii.rows() == count && model.assay_radii.cols() == 3,
          kAltered);
  return firsts;
}

/// `table` has this assay's rows of the map's.
NewScores transform_assay(Context& context, const Source& x, const Study& study,
                          const Indices& features, const InputModel& model, const LinearMap& map,
                          const MatrixRef& table) {
  const Prepared prepared(context, x, study, features, model, map, table);
  return {prepared.project(context, table, map.sparse), prepared.coverage.shares,
          study.batch().empty() ? Matrix() : prepared.offset_scores(context, table, map.sparse),
          prepared.coverage.diagnostics};
}

NewScores transform_and_join(Context& context, const Dataset& x, const Transform& model,
                             const std::vector<AssayReport>& fitted, const Study& study,
                             const Indices& features, bool root) {
  const Matrix& table = model.map.table;
  const Indices firsts = first_features(fitted, model);
  require(features.empty() || length(features) == x.cols(), "features has ", features.size(),
          " entries, but the assays have ", x.cols(), " columns. Give one for each.");
  // In the fit's order. One that was left out has no samples.
  std::vector<AssayData> assays, counted;
  for (const AssayReport& report : fitted) assays.push_back({report.name, {}, {}, {}});
  std::vector<bool> gaps(assays.size());
  for (const AssayData& given : x.assays()) {
    const Index a = find_assay(assays, given.name);
    auto [data, has_gaps] = without_empty_rows(given, study.allow_missing);
    assays[a] = std::move(data), gaps[a] = has_gaps;
  }
  const auto unit_of = [&](Index a) { return model.assay_radii(a, 2); };
  for (Index a = 0; a < length(assays); ++a) {
    if (unit_of(a) > 0) counted.push_back(assays[a]);
  }
  if (root) require_assays(counted, x.rows(), study.allow_missing);

  const Index dims = table.cols() - 1;
  const Batches& batches = study.batches;
  JointRows rows(x.rows(), dims, length(assays));
  NewScores out{{}, Vector::Ones(x.rows()), Matrix::Zero(length(batches.labels), dims), {}};
  for (Index a = 0; a < length(assays); ++a) {
    const AssayData& assay = assays[a];
    if (!assay.x || !(unit_of(a) > 0)) continue;
    Study part = study.only(assay.samples);
    Indices columns;
    for (Index j = 0; j < assay.cols && !features.empty(); ++j)
      columns.push_back(features[assay.first + j] - firsts[a]);
    const Index width = fitted[a].features;
    part.allow_missing = gaps[a] || (study.allow_missing && assay.cols < width);
    const auto loadings = table.middleRows(firsts[a], width);
    NewScores found = assay.naming([&] {
      return transform_assay(context, *assay.x, part, columns,
                             unstacked(model.input, a, firsts[a], width), {}, loadings);
    });
    rows.add(a, assay.samples, found.rows.scores, found.rows.radii / unit_of(a));
    for (Index r = 0; r < found.shares.size(); ++r)
      out.shares[assay.samples[r]] = std::min(out.shares[assay.samples[r]], found.shares[r]);
    const Labels held = Batches(take(batches.of_row, assay.samples), assay.x->rows()).labels;
    for (Index b = 0; b < length(held); ++b)
      out.batch_means.row(held[b]) += found.batch_means.row(b);
    append(found.diagnostics,
           check_scale(model.assay_radii.row(a).head(2), loadings.rightCols(1).norm(), found.rows));
    for (const Diagnostic& warning : found.diagnostics)
      out.diagnostics.push_back(assay.placed(warning));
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

}  // namespace

NewScores transform_rows(Context& context, const Dataset& x, const Transform& transform,
                         const std::vector<AssayReport>& fitted, const Study& study,
                         const Indices& features, bool root) {
  require(!x.has_assays() || !fitted.empty(),
          "X has assays, but the fit was to one matrix. Pass that assay alone.");
  require(x.has_assays() || fitted.empty(), "The fit was to ", fitted.size(),
          " assay(s), but X is one matrix. Pass each under its name.");
  if (x.has_assays())
    return transform_and_join(context, x, transform, fitted, study, features, root);
  return transform_assay(context, x.source(), study, features, transform.input, transform.map,
                         transform.map.table);
}

}  // namespace mcap::detail
