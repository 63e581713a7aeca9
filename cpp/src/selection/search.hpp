// Fits of mixtures to subsamples, and the evidence that they give.
#pragma once

#include <deque>
#include <map>

#include "projection/projection.hpp"
#include "selection/rows.hpp"
#include "selection/scores.hpp"

namespace mcap::detail {

/// One embedding of X, as the search sees it.
struct View {
  const Embedding* embedding;
  Standardisation standardisation;
  Matrix rows;                                 ///< The searched rows, standardised.
  std::vector<Points<float>> train, held_out;  ///< For each subsample so far.
};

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

/// How the fits of one model are started and run.
struct Problem {
  Context& context;
  const FitOptions& options;
  Recipe recipe;
  const View& view;
  Index k, q;

  int n_starts() const { return k == 1 ? 1 : options.n_starts.value_or(recipe.n_starts); }
  Em<float> em(const Points<float>& points) const;
  Starter starter(const Points<float>& points) const;
  /// Runs a start to the end of the search's budget, or only through its trial.
  void advance(Em<float>& em, Run<float>& run, bool trial = false) const;
  /// Start `index` of the recipe's cycle. `stream` tells one subsample's draws from another's.
  Run<float> start(const Starter& starter, std::uint64_t seed, Index stream, Index index) const;
};

/// Best first; collapsed runs last.
void rank_runs(std::vector<Run<float>>& runs);

class Search {
 public:
  /// For any k within the capacity of this one. Refers to `plan` and `embeddings`.
  Search(Context& context, const FitOptions& options, const Plan& plan, int k, Recipe recipe,
         const std::vector<Embedding>& embeddings);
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
  /// Brings each cell's evidence up to that of the first `count` subsamples.
  void extend(const Cells& cells, int count);
  Problem problem(const Cell& cell) const;

  Context& context;
  const FitOptions& options;
  const Plan& plan;
  const Recipe recipe;
  const Indices rows;  ///< Those of X that are searched.
  std::vector<View> views;
  std::deque<Cell> cells;

 private:
  struct Task;
  /// A single component's held-out log densities, under each Covariance.
  using Baseline = std::map<Covariance, Vector>;

  void prepare(std::vector<Task>& tasks);
  void share_starts(std::vector<Task>& tasks) const;
  Baseline baseline(const View& view, int q, Index b) const;

  Labels batch_;  ///< Of the searched rows.
  std::vector<Split> splits_;
  std::map<std::tuple<const View*, int, Index>, Baseline> baselines_;
};

}  // namespace mcap::detail
