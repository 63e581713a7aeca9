// Given labels, tested in the projections that a fit with the default options would have.
#include "api/significance.hpp"

#include "api/input.hpp"
#include "api/projections.hpp"
#include "support/errors.hpp"

namespace mcap {

Significance detail::significance(Context& context, const Source& x, const Labels& labels, Index k,
                                  const SignificanceOptions& options) {
  require(length(labels) == x.rows(), "There are ", labels.size(), " labels, but X has ", x.rows(),
          " rows. Give one for each sample.");
  require(k <= kMaxClusters, "There are ", k, " different labels; at most ", kMaxClusters,
          " clusters are supported. Check that they are clusters and not sample numbers.");
  require(std::all_of(labels.begin(), labels.end(), [&](auto j) { return j >= 0 && j < k; }),
          "The labels do not match their number of clusters.");
  FitOptions as_fitted;
  as_fitted.allow_missing = options.allow_missing;
  as_fitted.batch = options.batch;
  as_fitted.covariates = options.covariates;
  const Plan plan = plan_for(x, as_fitted);
  Projections projections(context, x, plan, Scope::Whole);
  Verdicts verdicts = projections.verdicts(2, labels, k);
  context.begin_stage("test");
  const Report found = report(context, verdicts);
  context.end_stage();
  return {{}, found.p_value, flatten(found.p_values), flatten(found.separation)};
}

namespace {

Significance significance_from(const detail::Input& x, const std::vector<std::int32_t>& labels,
                               const SignificanceOptions& options, const Execution& execution) {
  detail::Context context(execution);
  const detail::Batches numbered(labels, detail::length(labels));
  Significance out = detail::significance(context, *x.open(context, true), numbered.of_row,
                                          detail::length(numbered.labels), options);
  out.clusters = numbered.labels;
  return out;
}

}  // namespace

Significance significance(const MatrixView& x, const std::vector<std::int32_t>& labels,
                          const SignificanceOptions& options, const Execution& execution) {
  return significance_from(detail::Input(x), labels, options, execution);
}

Significance significance(const Reader& x, const std::vector<std::int32_t>& labels,
                          const SignificanceOptions& options, const Execution& execution) {
  return significance_from(detail::Input(x), labels, options, execution);
}

Significance significance(const Assays& x, const std::vector<std::int32_t>& labels,
                          const SignificanceOptions& options, const Execution& execution) {
  return significance_from(detail::Input(x), labels, options, execution);
}

}  // namespace mcap
