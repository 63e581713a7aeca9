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

/// One model: a view, a covariance, k and q.
struct Cell {
  View* view;
  Evidence evidence;
  GainTally gains;
  double echo = 0;  ///< Of the batches, in its first partition: their covariances may differ too.
  double gain_error = 0;  ///< The gain's standard error over samples.
  double entropy = 0;  ///< Of the cluster weights, averaged over the fits: log k if all are equal.
  /// From the subsamples that did not collapse. Held-out rows are labelled in a race, and else -1.
  std::vector<Mixture> fits = {};
  std::vector<Labels> partitions = {};
  std::vector<Run<float>> whole = {};  ///< Fits to all searched rows, best first.

  int k() const { return evidence.candidate.k; }
  int q() const { return evidence.candidate.q; }
  bool alive() const { return !std::isnan(evidence.candidate.stability); }
};

using Cells = std::vector<Cell*>;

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

constexpr Index kHeatRows = 150, kFinalRows = 1500;  ///< Held-out rows that test a model.

class Search {
 public:
  /// Refers to `embeddings`.
  Search(Context& context, const FitOptions& options, Plan plan, Recipe recipe,
         const std::vector<Embedding>& embeddings);
  Search(const Search&) = delete;
  Search& operator=(const Search&) = delete;
  ~Search() = default;

  /// Evidence is as precise as the held-out rows are many. This many subsamples, or three, hold out
  /// `rows` between them.
  int subsamples_to_test(Index rows) const;
  /// The most that a model can get: n_subsamples, or more to settle a dispute on few rows.
  int most_subsamples() const;

  Cell* add(View& view, Covariance covariance, int k, int q);
  /// Brings each cell's evidence up to that of the first `count` subsamples.
  void extend(const Cells& cells, int count);
  Problem problem(const Cell& cell) const;

  Context& context;
  const FitOptions& options;
  const Plan plan;
  const Recipe recipe;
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
