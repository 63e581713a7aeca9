// A method, as the list of its ingredients. bench/ablation.py changes them one at a time.
#pragma once

#include "mcap/fit.hpp"
#include "mixture/em.hpp"
#include "mixture/starts.hpp"

namespace mcap::detail {

struct Recipe {
  EmRules em;
  std::vector<Start> starts;  ///< Taken in turn.
  int n_starts = 6;           ///< Unless the options say.
  bool resist = false;        ///< Keep wild samples from shaping the axes and the starts.
  /// Also start from the same subsample's fits at the neighbouring q, and start the final fit from
  /// the subsamples' fits.
  bool share_starts = false;
  /// q is scored by stability x min(1, gain / (gain_cap x entropy)); if 0, by stability alone.
  double gain_cap = 0;

  // The search runs every start briefly, and only the leaders to the end.
  int trial_iterations = 6;
  int leaders = 1;
  int whole_leaders = 5;       ///< The same on all searched rows.
  int search_iterations = 30;  ///< Leave-one-out steps can cycle rather than converge.
  double search_tolerance = 1e-3;

  // The models that share a covariance.
  double shared_roundness = 0.1, round_roundness = 0.7;
  int n_shared_starts = 2;

  // The race, where there are several kinds of model.
  std::vector<Scaling> scalings{Scaling::None};
  std::vector<Covariance> covariances{Covariance::Own};
  int whole_starts = 10;  ///< For a shared covariance, on all searched rows.
  bool vote = true;       ///< Whether agreement with the other models decides, or merit alone.

  static Recipe of(Method method);

  /// With the options' own scaling and covariance, where they give one.
  Recipe restricted_to(const FitOptions& options) const;
  /// For fitting one covariance model.
  Recipe with(Covariance covariance) const;
  bool races() const { return scalings.size() * covariances.size() > 1; }
  /// Own covariances get fewer, since they also start from the subsamples' fits.
  int n_whole_starts() const { return races() && em.shared ? whole_starts : n_starts; }

  /// The last resort, when every run collapses: components may be tiny or flat.
  Recipe lenient() const;
  /// For clusters with too few distinct samples to have a shape: one sphere serves them all.
  Recipe shapeless() const;
};

/// The default grid for `n` searched rows, ascending. `cap` bounds the robust method's.
std::vector<int> default_grid(Method method, Index n, Index k, Index cap);

/// The same for a shared covariance, which needs fewer samples and gains less from the choice.
std::vector<int> shared_grid(Index n, Index k, Index cap);

}  // namespace mcap::detail
