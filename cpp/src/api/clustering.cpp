// The public calls that find clusters, test them, or label new rows.
#include "clustering/pipeline/fit.hpp"
#include "clustering/pipeline/significance.hpp"
#include "clustering/pipeline/tree.hpp"
#include "clustering/prediction/predict.hpp"
#include "data/sources/input.hpp"
#include "mcap/stages.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace {

using detail::Context;
using detail::Dataset;
using detail::Passes;
using detail::require;
using detail::with_dataset;

/// For the calls whose answer has no place for warnings.
Prediction with_warnings_sent(const FitResult& result, const Data& x, const Execution& execution) {
  PredictOptions options;
  options.novelty = false;
  Prediction out = predict_all(result, x, options, execution);
  for (const Diagnostic& found : out.diagnostics) {
    if (execution.warning) execution.warning(found.message);
    if (execution.diagnostic) execution.diagnostic(found);
  }
  return out;
}

}  // namespace

FitResult fit(const Data& x, const FitOptions& options, const Execution& execution) {
  return with_dataset(x, Passes::Many, execution, [&](Context& context, const Dataset& opened) {
    return detail::fit(context, opened, options);
  });
}

Components project(const Data& x, const ProjectOptions& options, const Execution& execution) {
  detail::require_between<detail::Index>("dims", options.dims, 1, detail::kMaxDimension);
  require(options.scaling > Scaling::Auto && options.scaling <= Scaling::Variable,
          "scaling must be None, Standard or Variable: only a fit can choose one.");
  return with_dataset(x, Passes::Many, execution, [&](Context& context, const Dataset& opened) {
    require(!opened.has_assays(), "project takes one matrix. Pass each assay alone.");
    return detail::components_of(context, opened.source(), options);
  });
}

FitResult cluster(const DenseView& scores, const FitOptions& options, const Execution& execution) {
  require(options.projection == Projection::Pca && options.scaling <= Scaling::None &&
              !options.allow_missing && options.batch.empty() && options.covariates.empty(),
          "cluster takes the scores as they are. Leave projection, scaling, allow_missing, "
          "batch and covariates at their defaults, or use fit.");
  return with_dataset(scores, Passes::Few, execution, [&](Context& context, const Dataset& opened) {
    return detail::fit(context, opened, options, false);
  });
}

Significance significance(const Data& x, const std::vector<std::int32_t>& labels,
                          const SignificanceOptions& options, const Execution& execution) {
  const detail::Batches clusters(labels, detail::length(labels));
  Significance out =
      with_dataset(x, Passes::Many, execution, [&](Context& context, const Dataset& opened) {
        return detail::significance(context, opened, clusters.of_row,
                                    detail::length(clusters.labels), options);
      });
  out.clusters = clusters.labels;
  return out;
}

Tree tree(const Data& x, const TreeOptions& options, const Execution& execution) {
  return with_dataset(x, Passes::Many, execution, [&](Context& context, const Dataset& opened) {
    return detail::grow_tree(context, opened, options);
  });
}

Prediction predict_all(const FitResult& result, const Data& x, const PredictOptions& options,
                       const Execution& execution) {
  require(result.model != nullptr, detail::kNotFitted);
  return with_dataset(x, Passes::Few, execution, [&](Context& context, const Dataset& opened) {
    return detail::predict(context, detail::as_fitted(opened, result, options), result, options);
  });
}

std::vector<double> transform(const FitResult& result, const Data& x, const Execution& execution) {
  return with_warnings_sent(result, x, execution).embedding;
}

std::vector<double> predict_proba(const FitResult& result, const Data& x,
                                  const Execution& execution) {
  return with_warnings_sent(result, x, execution).responsibilities;
}

std::vector<std::int32_t> predict(const FitResult& result, const Data& x,
                                  const Execution& execution) {
  return with_warnings_sent(result, x, execution).labels;
}

TreePrediction predict_tree(const Tree& tree, const Data& x, const PredictOptions& options,
                            const Execution& execution) {
  require(tree.forks != nullptr, "This tree did not come from mcap::tree.");
  return with_dataset(x, Passes::Few, execution, [&](Context& context, const Dataset& opened) {
    return detail::descend(context, opened, *tree.forks, options);
  });
}

}  // namespace mcap
