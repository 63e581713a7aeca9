// New rows from end to end: prepare, project, answer, and check the scale.
#include "api/predict.hpp"

#include "prediction/new_batches.hpp"
#include "prediction/scale_check.hpp"
#include "support/errors.hpp"

namespace mcap {

Prediction detail::predict(Context& context, const Source& x, const FitResult& result,
                           const Model& model, const MatrixRef& table,
                           const PredictOptions& options) {
  const Prepared prepared(context, x, options, model.input, model.map, table);
  Projected rows = prepared.project(context, table, model.map.sparse);
  const std::vector<std::string> doubts =
      restore_batches(context, result, model, table, prepared, options.batch, rows);
  Prediction out = answer(context, result, model, rows, prepared.coverage.shares, options.novelty);
  out.warnings = prepared.coverage.warnings;
  out.warnings.insert(out.warnings.end(), doubts.begin(), doubts.end());
  for (const std::string& text : check_scale(model.usual_radii, table.rightCols(1).norm(), rows))
    out.warnings.push_back(text);
  return out;
}

namespace {

Prediction with_warnings_sent(const FitResult& result, const MatrixView& x,
                              const Execution& execution) {
  PredictOptions options;
  options.novelty = false;
  Prediction out = predict_all(result, x, options, execution);
  for (const std::string& text : out.warnings) {
    if (execution.warning) execution.warning(text);
  }
  return out;
}

}  // namespace

Prediction predict_all(const FitResult& result, const MatrixView& x, const PredictOptions& options,
                       const Execution& execution) {
  detail::require(result.model != nullptr, "This result did not come from mcap::fit.");
  detail::Context context(execution);
  return detail::predict(context, *detail::make_source(context, x), result, *result.model,
                         result.model->map.table, options);
}

std::vector<double> transform(const FitResult& result, const MatrixView& x,
                              const Execution& execution) {
  return with_warnings_sent(result, x, execution).embedding;
}

std::vector<double> predict_proba(const FitResult& result, const MatrixView& x,
                                  const Execution& execution) {
  return with_warnings_sent(result, x, execution).responsibilities;
}

std::vector<std::int32_t> predict(const FitResult& result, const MatrixView& x,
                                  const Execution& execution) {
  return with_warnings_sent(result, x, execution).labels;
}

}  // namespace mcap
