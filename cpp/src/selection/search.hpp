// Fits of mixtures to subsamples, and the evidence that they give.
#pragma once

#include <deque>
#include <memory>

#include "selection/ground.hpp"
#include "selection/scores.hpp"

namespace mcap::detail {

/// One model, and what its fits to subsamples have shown so far.
struct Cell {
  View* view;
  Covariance covariance;
  int k, q;
  GainTally gains;
  int n_subsamples = 0;
  double stability = NAN;  ///< NaN, as is the gain, unless two fits survive.
  double gain = NAN;
  double gain_error = 0;  ///< The gain's standard error over samples.
  double entropy = 0;  ///< Of the cluster weights, averaged over the fits: log k if all are equal.
  double echo = 0;  ///< Of the batches, in its first partition: their covariances may differ too.
  /// From the subsamples that did not collapse. Held-out rows are -1 unless the subsamples rotate.
  std::vector<Mixture> fits = {};
  std::vector<Labels> partitions = {};
  std::vector<Run<float>> whole = {};  ///< Fits to all searched rows, best first.

  bool alive() const { return !std::isnan(stability); }
  /// Whether the gain is more than so many standard errors, on rows enough to tell, and from fits
  /// that have something in common.
  bool gains_by(double errors) const;
  /// The fit to all searched rows if there is one, or else that to the first subsample.
  Labels partition() const;
};

using Cells = std::vector<Cell*>;

/// Those whose fits did not collapse.
Cells alive(Cells cells);

class Search {
 public:
  /// For any k within the capacity of this one. Refers to `plan` and `embeddings`. It takes over
  /// the ground of an `earlier` search, if that is the very one that it would lay.
  Search(Context& context, const FitOptions& options, const Plan& plan, int k, Recipe recipe,
         const std::vector<Embedding>& embeddings, const Search* earlier = nullptr);
  Search(const Search&) = delete;
  Search& operator=(const Search&) = delete;
  ~Search() = default;

  /// Evidence is as precise as the held-out rows are many. This many subsamples hold out `count`
  /// between them.
  int subsamples_to_test(Index count) const;
  /// The most that a model can get: n_subsamples, or more to settle a dispute on few rows.
  int most_subsamples() const;

  /// Enters the models for k clusters: each kind at the dimensions that `grid` gives it.
  Cells enter(int k, const std::function<std::vector<int>(Covariance, Index rank)>& grid);
  /// Takes the evidence that another search on this ground has for the same models, where they
  /// would get just that here.
  void adopt(const Search& earlier);
  /// Brings each cell's evidence up to that of the first `count` subsamples.
  void extend(const Cells& cells, int count);
  Problem problem(const Cell& cell) const;

  Context& context;
  const FitOptions& options;
  const Plan& plan;
  const Recipe recipe;
  const std::shared_ptr<Ground> ground;
  const Indices& rows = ground->rows;
  std::vector<View>& views = ground->views;
  std::deque<Cell> cells;

 private:
  struct Task;

  bool shares_starts(const Cell& cell) const;
  void share_starts(std::vector<Task>& tasks) const;
  void score(Task& task) const;
};

}  // namespace mcap::detail
