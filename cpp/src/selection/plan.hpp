// What a fit's options offer for an X of a given shape.
#pragma once

#include "selection/options.hpp"
#include "selection/settings.hpp"
#include "support/arrays.hpp"

namespace mcap::detail {

/// Nothing that the plan says of one k depends on which others are offered.
class Plan {
 public:
  Plan(const FitOptions& options, Settings settings, Index rows, Index cols, Index assays = 0);

  /// The dimensions to try for k clusters, ascending, when the embedding has `rank` of them.
  std::vector<int> grid(Covariance covariance, int k, Index rank) const;
  /// How many to project to. Under the default options that is the same for every k.
  Index dims(int k) const;

  bool offers(int k) const { return std::binary_search(ks.begin(), ks.end(), k); }
  bool offers(Covariance covariance) const;
  bool published() const { return options.method == Method::Paper; }
  /// Whether the principal components must be exact, and not only those that stand out.
  bool exact() const { return published() || !qs.empty(); }
  /// Whether models of several kinds are offered, which then vote.
  bool votes() const { return settings.scalings.size() * settings.covariances.size() > 1; }
  /// Of EM in the search, on the log-likelihood per row.
  double tolerance() const { return published() ? 1e-3 : settings.tolerance; }
  /// Drops the values of k above `most`.
  void limit_k(Index most);

  const FitOptions& options;
  Settings settings;    ///< With the options' own scaling and covariance, where they give one.
  std::vector<int> ks;  ///< Those offered, ascending and distinct.
  std::vector<int> qs;  ///< Those given, likewise.
  Index search_rows;
  Index subsample_rows;
  Index turns;           ///< The subsamples that hold out the rows in turn,
  int first_subsamples;  ///< and those that every model gets.

 private:
  std::vector<int> own_grid(int k) const;
  void offer_weightings(Index assays);
  void check_memory(Index cols) const;

  Index rows_, widest_;
};

}  // namespace mcap::detail
