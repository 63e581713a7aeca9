// Checks a fit's options against the shape of X, and works out what to search.
#pragma once

#include "mcap/fit.hpp"
#include "selection/recipe.hpp"
#include "support/arrays.hpp"

namespace mcap::detail {

/// With fewer samples than this to a cluster, subsamples cannot test it.
constexpr Index kSmallCluster = 5;
constexpr Index kSmallStudy = 40;  ///< Samples.

struct Plan {
  Plan(const FitOptions& options, const Recipe& recipe, Index rows, Index cols);

  /// The dimensions to try for k clusters, when the embedding has `rank` of them.
  std::vector<int> grid(Covariance covariance, int k, Index rank) const;

  /// Drops the values of k above `most`.
  void limit_k(Index most);

  std::vector<int> ks, qs;  ///< Ascending and distinct. `qs` are for Covariance::Own.
  Index max_q;
  bool default_qs;
  Index dims;  ///< How many to project to: the grid's, and some for new rows and small studies.
  Index search_rows;
  Index subsample_rows;
};

}  // namespace mcap::detail
