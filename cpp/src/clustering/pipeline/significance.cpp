#include "clustering/pipeline/significance.hpp"

#include "clustering/pipeline/projections.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

void check_labels(const Labels& labels, Index k, Index rows) {
  require(length(labels) == rows, "There are ", labels.size(), " labels, but X has ", rows,
          " rows. Give one for each sample.");
  require(k <= kMaxClusters, "There are ", k, " different labels; at most ", kMaxClusters,
          " clusters are supported. Check that they are clusters and not sample numbers.");
  require(std::all_of(labels.begin(), labels.end(), [&](auto j) { return j >= 0 && j < k; }),
          "The labels do not match their number of clusters.");
}

Significance significance(Context& context, const Dataset& x, const Labels& labels, Index k,
                          const Design& design) {
  check_labels(labels, k, x.rows());
  FitOptions as_fitted;
  static_cast<Design&>(as_fitted) = design;
  Batches(design.batch, x.rows()).require_none_alone();
  const Plan plan(as_fitted, x);
  const Dataset read = normalized(x, design.normalize).x;
  Projections projections(context, read, plan, Scope::Whole);
  Reporter reporter = projections.reporter(2, labels, k);
  context.begin_stage("test");
  const Report found = reporter.report();
  context.end_stage();
  return {{}, found.p_value, flatten(found.p_values), flatten(found.separation)};
}

}  // namespace mcap::detail
