// One model on one set of points: its starts, and the runs from them.
#pragma once

#include "projection/projection.hpp"
#include "selection/recipe.hpp"

namespace mcap::detail {

/// One embedding of X, as the search sees it.
struct View {
  const Embedding* embedding;
  Standardisation standardisation;
  Matrix rows;                                 ///< The searched rows, standardised.
  std::vector<Points<float>> train, held_out;  ///< For each subsample so far.
};

using Draws = std::vector<Draw>;

/// How the fits of one model are started and run.
struct Problem {
  Context& context;
  const FitOptions& options;
  Recipe recipe;
  const View& view;
  Index k, q;

  int n_starts() const { return k == 1 ? 1 : options.n_starts.value_or(recipe.n_starts); }
  /// Whether its starts are those that Ground draws for all such models.
  bool has_common_starts() const { return recipe.frugal && recipe.em.shared; }
  Em<float> em(const Points<float>& points) const;
  Starter starter(const Points<float>& points) const;
  /// Runs a start to the end of the search's budget, or only through its trial.
  void advance(Em<float>& em, Run<float>& run, bool trial = false) const;
  /// Start `index` of the recipe's cycle. `stream` tells one subsample's draws from another's.
  Run<float> start(const Starter& starter, std::uint64_t seed, Index stream, Index index) const;
  /// The best run from the recipe's starts, or from the `given` ones.
  Run<float> solve(const Points<float>& points, Index stream, const Draws* given = nullptr) const;
};

/// Best first; collapsed runs last.
void rank_runs(std::vector<Run<float>>& runs);

/// One component is a t under either method: heavy tails would spoil a Gaussian's fit.
inline Recipe single_component() { return Recipe::of(Method::Robust).lenient(); }

}  // namespace mcap::detail
