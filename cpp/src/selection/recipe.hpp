// A method, as the list of its ingredients. bench/ablation.py changes them one at a time.
#pragma once

#include "mcap/fit.hpp"
#include "mixture/em.hpp"
#include "mixture/starts.hpp"
#include "selection/constants.hpp"

namespace mcap::detail {

/// How the models at one k are compared. The defaults give each of them everything.
struct Contest {
  /// Subsamples hold out each row in turn, and label it, so that a few of them judge a model.
  bool rotate = false;
  /// Only models near the lead get every subsample, and only starts near the lead every iteration.
  bool heats = false;
  /// Agreement with the other models decides, and not merit alone. Their partitions then come from
  /// starts that ignore the seed, so that two seeds compare the same ones.
  bool vote = false;
  double least_entropy = 0;  ///< See kLeastEntropy,
  double luck = 0;           ///< and kLuck.

  /// For several kinds of model, which are too many to try in full.
  static Contest race() { return {true, true, true, kLeastEntropy, kLuck}; }
};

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
  int n_shared_whole_starts = 10;  ///< On all searched rows, where they share no subsample's fit.

  std::vector<Scaling> scalings{Scaling::None};
  std::vector<Covariance> covariances{Covariance::Own};
  Contest contest;
  /// Mixtures must also beat one component that is shrunk towards its own axes. That is for asking
  /// whether to cut at all: the pieces of a long axis are round where the whole is not.
  bool beat_own_axes = false;
  /// Models that share a covariance share their starts too, and take fewer steps. Where they
  /// convince, own covariances are spared.
  bool frugal = false;

  static Recipe of(Method method);

  /// With the options' own scaling and covariance, where they give one.
  Recipe restricted_to(const FitOptions& options) const;
  /// A race on many rows is frugal.
  Recipe for_rows(Index rows) const;
  /// One cluster has nothing to choose between, so it gets the plainest kind of model.
  Recipe for_k(int k) const;
  /// For fitting one covariance model.
  Recipe with(Covariance covariance) const;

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
