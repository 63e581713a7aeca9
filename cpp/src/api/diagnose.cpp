#include "api/fit.hpp"
#include "api/stages.hpp"
#include "batches/confounding.hpp"
#include "diagnostics/depth.hpp"
#include "diagnostics/samples.hpp"
#include "diagnostics/warnings.hpp"

namespace mcap::detail {
namespace {

/// What the clusters rest on. `map` leads to the result's embedding, the first of the `scores`.
Diagnostics feature_warnings(Context& context, const Source& x, const FitResult& result,
                             const Matrix& scores, const LinearMap& map, bool structure) {
  const Shifts shifts(context, result, map, map.table);
  Diagnostics out = depth_warning(x, result, scores, map, shifts);
  if (structure) append(out, handful_warning(shifts, x.cols()));
  return out;
}

/// The same within an assay, if one has most of the evidence.
Diagnostics leading_assay_warnings(Context& context, const Joint& joint, Index dims,
                                   Index embedding, const FitResult& result, bool structure) {
  Diagnostics out;
  for (Index a = 0; a < length(result.assays); ++a) {
    if (result.assays[a].share < 0.75) continue;
    const AssayData& assay = joint.parts()[a].data;
    const Embedding& alone = *joint.own(dims, embedding, a);
    FitResult own;
    own.k = result.k;
    own.q = static_cast<int>(std::min<Index>(result.q, alone.scores.cols()));
    own.labels = take(result.labels, assay.samples);
    own.embedding = flatten(alone.scores.leftCols(own.q));
    for (const Diagnostic& doubt :
         feature_warnings(context, *assay.x, own, alone.scores, alone.finish(own.q), structure))
      out.push_back(assay.placed(doubt));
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
      context, *make_source(context, column_major(values.data(), length(rows), length(run))),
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

Diagnostics diagnose(Context& context, const Source& x, const Plan& plan, Projections& projections,
                     const Concluded& concluded, Scope scope) {
  const FitResult& result = concluded.result;
  const Model& model = *result.model;
  const Index chosen = concluded.answer.embedding, dims = plan.dims(result.k);
  const std::vector<Embedding>& embeddings = projections.embeddings(result.k);
  const Embedding& embedding = embeddings[chosen];
  const auto& [prepared, joint] = std::tie(projections.prepared, projections.joint);
  const bool structure = has_structure(result), found_none = plan.ks.back() > 1 && !structure;
  Diagnostics out, coverage;
  if (scope == Scope::Whole) {
    const Source* filled = !prepared                    ? nullptr
                           : plan.options.allow_missing ? &prepared->source()
                                                        : &x;
    append(out, outlier_warnings(filled, result, embedding.radii, structure));
    append(out, partition_warnings(plan, concluded.solution, concluded.answer,
                                   embedding.scores.cols(), concluded.near_miss, result));
    if (found_none && prepared && projections.are_principal() && !plan.published() &&
        projections.study.panels.empty())
      append(out, drowned_warning(context, prepared->source(), embeddings[0],
                                  projections.sample(result.k).rows));
  }
  const Eigen::Map<const Matrix> separation(result.separation.data(), result.k, result.k);
  const bool by_shape =
      (separation.array() >= kApart && concluded.in_position.array() < kApart).any();
  if (result.k > 1 && projections.are_principal() && !by_shape) {
    append(out, joint
                    ? leading_assay_warnings(context, *joint, dims, chosen, result, structure)
                    : feature_warnings(context, x, result, embedding.scores, model.map, structure));
  }

  StrongEffects strong;
  if (prepared) {
    coverage = prepared->coverage.diagnostics;
    if (found_none) strong = {projections.reading, model.input, embedding};
  }
  for (Index a = 0; joint && a < length(joint->parts()); ++a) {
    const Joint::Part& part = joint->parts()[a];
    if (!part.prepared) continue;
    for (const Diagnostic& doubt : part.prepared->coverage.diagnostics)
      coverage.push_back(part.data.placed(doubt));
    if (found_none) strong.add({part.reading, part.model, *joint->own(dims, chosen, a)});
  }
  append(out, confounding_warning(projections.batches, strong, embedding, result, not_apart(result),
                                  found_none));
  append(out, covariate_warning(model.covariates, projections.reading.covariates, strong, result,
                                found_none));
  if (scope == Scope::Whole) append(out, coverage);
  return out;
}

}  // namespace mcap::detail
