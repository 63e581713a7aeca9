// New rows from end to end: prepare, project, answer, and check the scale.
#include "api/predict.hpp"

#include "api/input.hpp"
#include "prediction/new_batches.hpp"
#include "prediction/scale_check.hpp"
#include "preparation/means.hpp"
#include "support/errors.hpp"

namespace mcap {

Prediction detail::predict(Context& context, const Source& x, const FitResult& result,
                           const Model& model, const MatrixRef& table,
                           const PredictOptions& options) {
  Batches(options.batch, x.rows()).require_none_alone(model.input.batch_labels);
  const Prepared prepared(context, x, options, model.input, model.map, table);
  Projected rows = prepared.project(context, table, model.map.sparse);
  const Diagnostics doubts =
      restore_batches(context, result, model, table, prepared, options.batch, rows);
  Prediction out = answer(context, result, model, rows, prepared.coverage.shares, options.novelty);
  warn(out, prepared.coverage.diagnostics);
  warn(out, doubts);
  warn(out, check_scale(model.usual_radii, table.rightCols(1).norm(), rows));
  return out;
}

Prediction detail::predict_within(Context& context, const Source& x, const FitResult& result,
                                  const Model& model, const MatrixRef& table,
                                  const PredictOptions& options) {
  const Prepared prepared(context, x, options, model.input, model.map, table);
  Projected rows = prepared.project(context, table, model.map.sparse);
  const Diagnostics doubts =
      restore_batches(context, result, model, table, prepared, options.batch, rows);
  Prediction out = answer(context, result, model, rows, prepared.coverage.shares, false);
  warn(out, doubts);
  return out;
}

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
