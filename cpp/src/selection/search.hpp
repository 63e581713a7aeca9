// The stability search: a mixture for every (k, q, subsample), and the evidence they give.
#pragma once

#include "selection/plan.hpp"
#include "selection/recipe.hpp"

namespace mcap::detail {

/// What every fit to one embedding shares.
struct Problem {
  Context& context;
  const FitOptions& options;
  const Recipe& recipe;
  const Matrix& rows;   ///< The searched rows, standardised.
  const Vector& scale;  ///< What standardised each dimension.

  int n_starts() const { return options.n_starts.value_or(recipe.n_starts); }
  /// Runs a start to the end of the search's budget, or only through its trial.
  void advance(Em<float>& em, Run<float>& run, bool trial = false) const;
  /// Start `index` of the recipe's cycle. `stream` tells one subsample's draws from another's.
  Run<float> start(const Starter& starter, Index k, Index q, Index stream, Index index) const;
};

struct Subsample {
  Indices train, held_out;
  Points<float> train_points, held_out_points;
};

struct Evidence {
  Candidate candidate;
  double gain_error = 0;  ///< The gain's standard error over samples.
  double entropy = 0;  ///< Of the cluster weights, averaged over the fits: log k if all are equal.
  std::vector<Mixture> fits;  ///< Of the subsamples that did not collapse.
};

/// Best first; collapsed runs last.
void rank_runs(std::vector<Run<float>>& runs);

/// A row for each k and q of the plan, in order.
std::vector<Evidence> search(const Problem& problem, const Plan& plan);

}  // namespace mcap::detail
