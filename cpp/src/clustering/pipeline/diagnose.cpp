#include "clustering/diagnostics/depth.hpp"
#include "clustering/diagnostics/path.hpp"
#include "clustering/diagnostics/samples.hpp"
#include "clustering/diagnostics/warnings.hpp"
#include "clustering/pipeline/fit.hpp"
#include "clustering/pipeline/stages.hpp"
#include "data/design/confounding.hpp"

namespace mcap::detail {
namespace {

/// What the clusters rest on. `map` leads to the result's embedding, the first of the `scores`.
Diagnostics feature_warnings(Context& context, const Source& x, const FitResult& result,
                             const Matrix& scores, const LinearMap& map, bool structure) {
  const Shifts shifts(context, result, map, map.table);
  Diagnostics out = depth_warning(x, result, scores, map, shifts);
  if (structure) append(out, handful_warning(shifts, map.table, scores, result.labels));
  return out;
}

/// The same within an assay, if one has most of the evidence.
Diagnostics leading_assay_warnings(Context& context, const Preprocessor& joint, Index dims,
                                   Index embedding, const FitResult& result, bool structure) {
  Diagnostics out;
  for (Index a = 0; a < length(result.assays); ++a) {
    constexpr double kLeadingShare = 0.75;  // The clusters are then, in effect, its own.
    if (result.assays[a].share < kLeadingShare) continue;
    const AssayData& assay = joint.parts()[a].data;
    const Embedding& alone = *joint.alone(dims, embedding, a);
    FitResult within;
    within.k = result.k;
    within.q = static_cast<int>(std::min<Index>(result.q, alone.scores.cols()));
    within.labels = take(result.labels, assay.samples);
    within.embedding = flatten(alone.scores.leftCols(within.q));
    for (const Diagnostic& warning : feature_warnings(context, *assay.x, within, alone.scores,
                                                      alone.finish(within.q), structure))
      out.push_back(assay.placed(warning));
  }
  return out;
}

/// Where no clusters were found: a run of columns that has some when it is fitted alone. The run is
/// picked by the loadings, which tell the test nothing.
Diagnostics drowned_warning(Context& context, const Source& x, const Embedding& embedding,
                            Indices rows) {
  constexpr Index kComponents = 24, kMostEntries = 4000000;
  const Index dims = std::min(kComponents, embedding.scores.cols());
  if (x.cols() * dims > kMostEntries) return {};
  const Indices run = concentrated_run(embedding.finish(dims));
  if (run.empty() || length(run) * length(rows) > kMostEntries) return {};
  std::sort(rows.begin(), rows.end());
  const Matrix values = x.gather(rows, run);
  FitOptions options;
  options.auto_k = true;
  const Context::HeldStage held(context);
  const std::optional<FitResult> alone = fit_within(
      context,
      Dataset::of(context,
                  make_source(context, column_major(values.data(), length(rows), length(run)))),
      options);
  if (!alone || !has_structure(*alone) || all_joined(*alone, kApart) || !alone->diagnostics.empty())
    return {};
  return {diagnostic("drowned_features", Meant{Subject::Features, run}, "Columns ", run.front(),
                     " to ", run.back(), " of X (counting from 0) show ", alone->k,
                     " clusters on their own, which the other columns drown. If X has several "
                     "assays side by side, ",
                     kAsAssays, ".")};
}

}  // namespace

Diagnostics diagnose(Context& context, const Dataset& x, const Plan& plan, Projections& projections,
                     const Concluded& concluded, Scope scope) {
  const FitResult& result = concluded.result;
  const Model& model = *result.model;
  const Index chosen = concluded.answer.embedding, dims = plan.dims(result.k);
  const std::vector<Embedding>& embeddings = projections.embeddings(result.k);
  const Embedding& embedding = embeddings[chosen];
  const Preprocessor& preprocessor = projections.preprocessor;
  const Study& study = preprocessor.study();
  const Prepared* matrix = x.has_assays() ? nullptr : preprocessor.parts()[0].prepared.get();
  const bool structure = has_structure(result), found_none = plan.ks.back() > 1 && !structure;
  Diagnostics out, coverage;
  if (scope == Scope::Whole) {
    const Source* filled = matrix == nullptr     ? nullptr
                           : study.allow_missing ? &matrix->source()
                                                 : &x.source();
    append(out, outlier_warnings(filled, result, embedding.radii, structure));
    append(out, partition_warnings(plan, concluded.solution, concluded.answer,
                                   embedding.scores.cols(), concluded.near_miss, result));
    if (out.empty() && structure) append(out, path_warning(context, result));
    if (found_none && matrix != nullptr && plan.principal() && !plan.published() &&
        study.panels.empty())
      append(out, drowned_warning(context, matrix->source(), embeddings[0],
                                  projections.sample(result.k).rows));
  }
  const Eigen::Map<const Matrix> separation(result.separation.data(), result.k, result.k);
  const bool by_shape =
      (separation.array() >= kApart && concluded.in_position.array() < kApart).any();
  if (result.k > 1 && plan.principal() && !by_shape) {
    append(out, x.has_assays()
                    ? leading_assay_warnings(context, preprocessor, dims, chosen, result, structure)
                    : feature_warnings(context, x.source(), result, embedding.scores, model.map,
                                       structure));
  }

  if (plan.inherited != nullptr) return out;  // Its effects were judged at the root.
  StrongEffects strong;
  for (Index a = 0; a < length(preprocessor.parts()); ++a) {
    const Preprocessor::Part& part = preprocessor.parts()[a];
    if (!part.prepared) continue;
    for (const Diagnostic& warning : part.prepared->coverage.diagnostics)
      coverage.push_back(part.data.placed(warning));
    if (found_none)
      strong.add({part.study, *part.model,
                  x.has_assays() ? *preprocessor.alone(dims, chosen, a) : embedding});
  }
  append(out, confounding_warning(study.batches, strong, embedding, result, not_apart(result),
                                  found_none));
  append(out, covariate_warning(model.coding, study.covariates, strong, result, found_none));
  append(out, numbered_warning(plan.options.covariates, result));
  if (scope == Scope::Whole) append(out, coverage);
  return out;
}

}  // namespace mcap::detail
