// Checks a fit's options against the shape of X, and works out what to search.
#pragma once

#include "mcap/fit.hpp"
#include "support/arrays.hpp"

namespace mcap::detail {

struct Plan {
  Plan(const FitOptions& options, Index rows, Index cols);

  /// The dimensions to try for k clusters, when the embedding has `rank` of them.
  std::vector<int> grid(int k, Index rank) const;

  std::vector<int> ks, qs;  ///< Ascending and distinct.
  bool default_qs;
  Index search_rows;
  Index subsample_rows;
};

}  // namespace mcap::detail
