// What a fit's options offer for an X of a given shape.
#pragma once

#include "clustering/search/options.hpp"
#include "data/preprocessing/preprocessor.hpp"

namespace mcap::detail {

using Ks = std::vector<int>;

/// The principal scores that the ensembles use, unless max_q says otherwise.
constexpr Index kUsualDims = 50;
/// The members' dimensions about double, from this to that.
constexpr Index kFewestDims = 6;

/// Nothing that the plan says of one k depends on which others are offered.
class Plan : public ProjectionPlan {
 public:
  /// Unless X is to be `projected`, its columns are the scores.
  Plan(const FitOptions& options, Index rows, Index cols, Index assays = 0, bool projected = true);
  /// Applies factor_as_batches to the options.
  Plan(FitOptions& options, const Dataset& x, bool projected = true)
      : Plan(options, x.rows(), x.cols(), x.has_assays() ? length(x.assays()) : 0, projected) {
    factor = factor_as_batches(options, x.rows());
  }

  bool offers(int k) const { return std::binary_search(ks.begin(), ks.end(), k); }
  /// Drops the values of k above `most`.
  void limit_k(Index most);

  /// The values of k to score, ascending and without 1: those given, or the ladder of an automatic
  /// k, which has steps of a fifth from 10 on.
  Ks ladder() const;
  /// How many dimensions to project to. Only the paper's method makes that depend on k.
  Index dims(int k) const;
  /// The paper's values of q for k clusters, or those given, when there are `rank` scores.
  std::vector<int> paper_grid(int k, Index rank) const;

  Ks ks;                ///< Those offered, ascending and distinct.
  std::vector<int> qs;  ///< Those given, likewise.
  Index rows, search_rows;
  Index subsample_rows;  ///< Their share for a subsample, rounded down.
  Index most_q;          ///< The largest dimension of a member of the default method.

 private:
  void offer_weightings(Index assays);
  void check_memory(Index cols) const;

  Index widest_;
};

/// The values, lowered to `ceiling` where they are above it; ascending and distinct.
std::vector<int> distinct(std::vector<int> values, Index ceiling);

}  // namespace mcap::detail
