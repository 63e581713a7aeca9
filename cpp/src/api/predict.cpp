// New rows from end to end: prepare, project, answer, and check the scale.
#include "api/predict.hpp"

#include "api/input.hpp"
#include "assays/new_samples.hpp"
#include "prediction/new_batches.hpp"
#include "prediction/scale_check.hpp"
#include "preparation/covariates.hpp"
#include "preparation/means.hpp"
#include "support/errors.hpp"

namespace mcap {

namespace detail {
namespace {

NewScores project_matrix(Context& context, const Source& x, const Model& model,
                         const MatrixRef& table, const Reading& reading) {
  const Prepared prepared(context, x, reading, model.input, model.map, table);
  NewScores out{prepared.project(context, table, model.map.sparse),
                prepared.coverage.shares,
                {},
                prepared.coverage.diagnostics};
  if (!reading.batch.empty())
    out.batch_means = prepared.offset_scores(context, table, model.map.sparse);
  return out;
}

}  // namespace

Prediction predict(Context& context, const Source& x, const FitResult& result, const Model& model,
                   const MatrixRef& table, const PredictOptions& options, bool root) {
  const JoinedSource* joined = as_assays(x);
  require(joined == nullptr || !result.assays.empty(),
          "X has assays, but the fit was to one matrix. Pass that assay alone.");
  require(joined != nullptr || result.assays.empty(), "The fit was to ", result.assays.size(),
          " assay(s), but X is one matrix. Pass each under its name.");
  if (root) Batches(options.batch, x.rows()).require_none_alone(model.input.batch_labels);
  const Reading reading{options.allow_missing, options.batch,
                        covariate_columns(options.covariates, model.covariates, x.rows()),
                        options.features};
  NewScores found = joined != nullptr
                        ? project_assays(context, *joined, result, model, table, reading, root)
                        : project_matrix(context, x, model, table, reading);
  const Diagnostics doubts =
      restore_new_rows(context, result, model, reading, found.batch_means, found.rows);
  const bool judged = root && !model.novelty.empty();
  Prediction out =
      answer(context, result, model, found.rows, found.shares, options.novelty || judged);
  if (root) warn(out, found.diagnostics);
  warn(out, doubts);
  if (root && joined == nullptr)
    warn(out, check_scale(model.usual_radii, table.rightCols(1).norm(), found.rows));
  // Any other doubt is the likelier cause.
  if (judged && out.diagnostics.empty()) warn(out, strangers_warning(out.novelty, found.partial));
  if (!options.novelty) out.novelty.clear();
  return out;
}

}  // namespace detail

namespace {

Prediction predict_from(const FitResult& result, const detail::Input& x,
                        const PredictOptions& options, const Execution& execution) {
  detail::require(result.model != nullptr, "This result did not come from mcap::fit.");
  detail::Context context(execution);
  return detail::predict(context, *x.open(context), result, *result.model, result.model->map.table,
                         options);
}

Prediction with_warnings_sent(const FitResult& result, const detail::Input& x,
                              const Execution& execution) {
  PredictOptions options;
  options.novelty = false;
  Prediction out = predict_from(result, x, options, execution);
  for (const Diagnostic& own : out.diagnostics) {
    if (execution.warning) execution.warning(own.message);
    if (execution.diagnostic) execution.diagnostic(own);
  }
  return out;
}

}  // namespace

Prediction predict_all(const FitResult& result, const MatrixView& x, const PredictOptions& options,
                       const Execution& execution) {
  return predict_from(result, detail::Input(x), options, execution);
}

Prediction predict_all(const FitResult& result, const Reader& x, const PredictOptions& options,
                       const Execution& execution) {
  return predict_from(result, detail::Input(x), options, execution);
}

Prediction predict_all(const FitResult& result, const Assays& x, const PredictOptions& options,
                       const Execution& execution) {
  return predict_from(result, detail::Input(x), options, execution);
}

std::vector<double> transform(const FitResult& result, const MatrixView& x,
                              const Execution& execution) {
  return with_warnings_sent(result, detail::Input(x), execution).embedding;
}

std::vector<double> transform(const FitResult& result, const Reader& x,
                              const Execution& execution) {
  return with_warnings_sent(result, detail::Input(x), execution).embedding;
}

std::vector<double> predict_proba(const FitResult& result, const MatrixView& x,
                                  const Execution& execution) {
  return with_warnings_sent(result, detail::Input(x), execution).responsibilities;
}

std::vector<double> predict_proba(const FitResult& result, const Reader& x,
                                  const Execution& execution) {
  return with_warnings_sent(result, detail::Input(x), execution).responsibilities;
}

std::vector<std::int32_t> predict(const FitResult& result, const MatrixView& x,
                                  const Execution& execution) {
  return with_warnings_sent(result, detail::Input(x), execution).labels;
}

std::vector<std::int32_t> predict(const FitResult& result, const Reader& x,
                                  const Execution& execution) {
  return with_warnings_sent(result, detail::Input(x), execution).labels;
}

}  // namespace mcap
