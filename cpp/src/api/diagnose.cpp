#include "api/stages.hpp"
#include "batches/confounding.hpp"
#include "diagnostics/depth.hpp"
#include "diagnostics/samples.hpp"
#include "diagnostics/warnings.hpp"

namespace mcap::detail {

Diagnostics diagnose(Context& context, const Source& x, const Projections& projections,
                     const Choice& choice, const FitResult& result, const Matrix& in_position,
                     Scope scope) {
  const Clustering& best = choice.best();
  const Plan& plan = best.search.plan;
  const Model& model = *result.model;
  const Embedding& embedding = best.search.embeddings[best.chosen()->model.scaling];
  const bool structure = has_structure(result, plan.settings);
  Diagnostics out;
  if (scope == Scope::Whole) {
    const Source& filled = plan.options.allow_missing ? projections.prepared.source() : x;
    append(out, outlier_warnings(filled, result, embedding.radii, structure));
    append(out, partition_warnings(choice, result));
  }
  const Eigen::Map<const Matrix> separation(result.separation.data(), result.k, result.k);
  const bool by_shape = (separation.array() >= kApart && in_position.array() < kApart).any();
  if (result.k > 1 && projections.are_principal() && !by_shape) {
    const Shifts shifts(context, result, model.map);
    append(out, depth_warning(x, result, embedding.scores, model.map, shifts));
    if (structure) append(out, handful_warning(shifts, x.cols()));
  }
  append(out, confounding_warning(projections.batches, model.input.offsets, embedding, result,
                                  not_apart(result), plan.ks.back() > 1 && !structure));
  if (scope == Scope::Whole) append(out, projections.prepared.coverage.diagnostics);
  return out;
}

}  // namespace mcap::detail
