// Checks a fit's options against the shape of X, and works out what to search.
#pragma once

#include "mcap/fit.hpp"
#include "selection/constants.hpp"
#include "selection/recipe.hpp"
#include "support/arrays.hpp"

namespace mcap::detail {

/// Nothing that the plan says of one k depends on which others are offered.
class Plan {
 public:
  Plan(const FitOptions& options, const Recipe& recipe, Index rows, Index cols);

  /// The dimensions to try for k clusters, when the embedding has `rank` of them.
  std::vector<int> grid(Covariance covariance, int k, Index rank) const;
  /// How many to project to: the grid's, and for PCA some for new rows and small studies.
  Index dims(int k) const;
  /// The most clusters that the preparation and projection for k also serve.
  static Index capacity(int k);

  /// The k whose projection a survey of several uses.
  int first_surveyed() const { return std::max(ks.front(), 2); }

  /// Drops the values of k above `most`.
  void limit_k(Index most);

  std::vector<int> ks;  ///< Those offered, ascending and distinct.
  bool automatic;       ///< Whether some of them may go untried.
  std::vector<int> qs;  ///< Those given, likewise.
  Index search_rows;
  Index subsample_rows;

 private:
  void check_memory(const FitOptions& options, const Recipe& recipe, Index cols) const;

  Method method_;
  bool principal_;
  std::vector<Covariance> covariances_;
  Index max_q_, rows_, widest_;
};

}  // namespace mcap::detail
