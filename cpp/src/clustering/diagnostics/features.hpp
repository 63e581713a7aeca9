// Doubts about the features that the clusters differ in.
#pragma once

#include "data/projection/projection.hpp"
#include "mcap/fit.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

/// Each cluster's mean less the mean of all, in those features that have weight, as far as the
/// principal components show it.
struct Shifts {
  /// `map` leads to the result's embedding, and `table` stands for its own.
  Shifts(Context& context, const FitResult& result, const LinearMap& map, const MatrixRef& table);

  Indices features;
  Matrix values;  ///< A row for each of those, and a column for each cluster.
  /// The same, times the roots of the features' weights and of the clusters' sizes. Their squares
  /// sum to the scatter between clusters.
  Matrix weighted;
};

/// A warning that names the features, if a handful make most of that scatter; or nothing. The
/// `table` leads to the first of the `scores`.
Diagnostics handful_warning(const Shifts& shifts, const MatrixRef& table, const MatrixRef& scores,
                            const Labels& labels);

/// The run of neighbouring columns that has far more than its share of some principal component, as
/// it does for a small assay beside a large one. Empty if there is none. `map` leads to those
/// components.
Indices concentrated_run(const LinearMap& map);

}  // namespace mcap::detail
