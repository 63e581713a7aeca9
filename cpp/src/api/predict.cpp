#include "prediction/model.hpp"
#include "support/errors.hpp"

namespace mcap {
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
