#include <utility>

#include "api/model.hpp"
#include "prediction/scale_check.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {

Prediction predict(Context& context, const Source& x, const FitResult& result, const Model& model,
                   const MatrixRef& table) {
  const Mixture mixture = mixture_of(result, model.dof);
  const Projected rows = project(x, table, model.map.sparse);
  require(rows.scores.cols() >= result.q,
          "The result's q is more than its projection has: it has been altered. Fit again.");
  Matrix scores = rows.scores.leftCols(result.q);
  Posterior answers = posterior(context, mixture, scores);
  if (!model.new_rows.empty()) {
    relabel_new_rows(context, model.new_rows, mixture.weights, rows.scores, rows.radii, answers);
  }
  return {std::move(scores), std::move(answers),
          check_scale(model.usual_radii, table.rightCols(1).norm(), rows)};
}

namespace {

Prediction predict_view(const FitResult& result, const MatrixView& x, const Execution& execution) {
  require(result.model != nullptr, "This result did not come from mcap::fit.");
  Context context(execution);
  Prediction out =
      predict(context, *make_source(context, x), result, *result.model, result.model->map.table);
  for (const std::string& text : out.warnings) {
    if (execution.warning) execution.warning(text);
  }
  return out;
}

}  // namespace
}  // namespace detail

std::vector<double> transform(const FitResult& result, const MatrixView& x,
                              const Execution& execution) {
  return detail::flatten(detail::predict_view(result, x, execution).scores);
}

std::vector<double> predict_proba(const FitResult& result, const MatrixView& x,
                                  const Execution& execution) {
  return detail::flatten(detail::predict_view(result, x, execution).posterior.responsibilities);
}

std::vector<std::int32_t> predict(const FitResult& result, const MatrixView& x,
                                  const Execution& execution) {
  return detail::predict_view(result, x, execution).posterior.labels;
}

}  // namespace mcap
