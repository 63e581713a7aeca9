#include "clustering/prediction/predict.hpp"

#include "data/design/new_batches.hpp"
#include "data/projection/scale_check.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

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

}  // namespace

Dataset as_fitted(const Dataset& x, const FitResult& result, const PredictOptions& options) {
  return normalized_as(x, result.model->normalization, result.assays, options.features);
}

Prediction predict(Context& context, const Dataset& x, const FitResult& result,
                   const PredictOptions& options, bool root, Indices* fitted) {
  const Model& model = *result.model;
  const Study study = Study::of(options, model.coding, x.rows());
  if (root) study.batches.require_none_alone(model.input.batch_labels);
  NewScores found = transform_rows(context, x, model, result.assays, study, options.features, root);
  const Restoration restoration{
      model.input.batch_labels, model.restored,
      model.restored_slopes,    model.novelty.empty() ? 0 : model.novelty.explained(),
      model.leverage,           [&] { return landmarks_of(result, model); }};
  const Diagnostics of_batches =
      restore_new_rows(context, restoration, study, found.batch_means, found.rows);
  // A model from before format 5 has no leverage, and predicts as it did.
  const bool centred = root && study.batch().empty() && result.k > 1 && model.leverage > 0 &&
                       is_centred(found.rows.scores);
  const Indices known =
      centred || fitted != nullptr
          ? surely_fitted(context, model.fingerprints, found.rows.scores, found.shares)
          : Indices();
  if (fitted != nullptr) *fitted = known;
  const Diagnostics of_cohort = centred && 2 * length(known) < x.rows()
                                    ? restore_cohort(restoration, found.rows)
                                    : Diagnostics();
  const bool judged = root && !model.novelty.empty();
  Prediction out =
      answer(context, result, model, found.rows, found.shares, options.novelty || judged);
  if (root) warn(out, found.diagnostics);
  warn(out, of_batches);
  warn(out, of_cohort);
  // Named assays have had theirs checked, one by one.
  if (root && !x.has_assays())
    warn(out, check_scale(model.usual_radii, model.map.table.rightCols(1).norm(), found.rows));
  if (root && !out.diagnostics.empty()) refuse_unlogged(x, model.normalization, result.assays);
  // Any other warning has the likelier cause.
  if (judged && out.diagnostics.empty()) warn(out, strangers_warning(out.novelty, found.partial));
  if (!options.novelty) out.novelty.clear();
  return out;
}

}  // namespace mcap::detail
