// What all models stand on, whatever their k: the rows, the subsamples, and fits that they share.
#pragma once

#include <map>
#include <tuple>

#include "selection/problem.hpp"
#include "selection/rows.hpp"

namespace mcap::detail {

constexpr Index kWholeSample = -1;  ///< In place of a subsample's number: all searched rows.

class Ground {
 public:
  /// A single component's held-out log densities, under each Covariance.
  using Baseline = std::map<Covariance, Vector>;
  /// A view; a dimension for a baseline, or a number of clusters for starts; and a subsample.
  using Key = std::tuple<View*, int, Index>;

  /// For any k within the capacity of this one. Refers to `plan` and `embeddings`.
  Ground(Context& context, const FitOptions& options, const Plan& plan, int k, Recipe recipe,
         int subsamples, const std::vector<Embedding>& embeddings);

  /// Makes those that are not there yet, and the points of the baselines' subsamples.
  void prepare(const std::vector<Key>& baselines, const std::vector<Key>& starts);
  const Baseline& baseline(const Key& key) const { return baselines_.at(key); }
  const Draws& starts(const Key& key) const { return starts_.at(key); }

  const Indices rows;  ///< Those of X that are searched.
  Labels batch;        ///< Of those rows.
  const std::vector<Split> splits;
  std::vector<View> views;

 private:
  Baseline fit_baseline(const Key& key) const;
  Draws draw_starts(const Key& key) const;

  Context& context_;
  const FitOptions& options_;
  const Plan& plan_;
  const Recipe recipe_;
  std::map<Key, Baseline> baselines_;
  std::map<Key, Draws> starts_;
};

}  // namespace mcap::detail
