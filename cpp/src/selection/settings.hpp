// The constants by which a model and k are chosen. bench/ablation.py varies each of them.
#pragma once

#include <vector>

#include "mcap/fit.hpp"
#include "support/index.hpp"

namespace mcap::detail {

/// The level of the test.
constexpr double kAlpha = 0.05;
/// Under this separation two clusters are not apart. A cut through a gradient seldom reaches it.
constexpr double kApart = 0.3;
/// With fewer rows than this, a cluster has no covariance or density of its own to estimate.
constexpr Index kSmallCluster = 5;
/// Clusters whose entropy is under this share of log k are lopsided: most rows are left together.
constexpr double kLopsided = 0.6;

struct Settings {
  bool project = true;  ///< If not, X's columns are the scores.

  // The models.
  std::vector<Scaling> scalings{Scaling::None, Scaling::Standard, Scaling::Variable};
  /// For assays these take their place, all under the standard scaling.
  std::vector<Weighting> weightings{Weighting::Shared, Weighting::Equal, Weighting::Agreement};
  std::vector<Covariance> covariances{Covariance::Shared, Covariance::Round, Covariance::Own};
  double dof = 4;        ///< Of the t components. Gaussian ones split heavy tails by norm.
  double pooling = 0.3;  ///< See EmRules, for this and the next two.
  double shared_roundness = 0.1;
  double round_roundness = 0.7;

  // How many fits are run.
  /// Every model gets these. At the default fraction they hold out each row once.
  int first_subsamples = 4;
  int k_means_starts = 2;
  int random_starts = 4;
  int further_starts = 4;  ///< Of either kind, for the fit to all rows.
  /// A subsample gets as many of those two kinds as keep starts x rows x k within this.
  double start_budget = 6000;
  /// Every start gets these, and the best one the rest. With one covariance for all, one does.
  int trial_iterations = 10;
  double tolerance = 0.005;  ///< On the log-likelihood per row, for all fits but the final one.
  Index tree_rows = 500;     ///< That a start is made on: see Search::few.
  int patience = 2;          ///< The search for k ends after this many steps without a new best.

  // The choice at one k.
  /// Times the entropy. More held-out gain than this only describes clusters that are apart
  /// already.
  double gain_cap = 1.5;
  double stability_power = 2;  ///< In a model's vote, and in the score of a k.
  double merit_power = 0.03;   ///< Merit only settles near ties in agreement.
  /// From this merit on, the winner of the vote is not challenged by the costlier models,
  double convincing_merit = 0.6;
  /// which must otherwise have this many times its stability x gain.
  double challenge_margin = 1.5;

  // The verdicts.
  /// Cutting one Gaussian in two reaches about this share of the evidence that the test asks for.
  double chance_evidence = 0.7;
  /// Of the density between two clusters, as a share of their distance: the widest that still reads
  /// a clean gap as nearly empty.
  double bandwidth = 0.14;
  double sure_errors = 3;  ///< A valley counts in full from this many standard errors.
  /// Half of a cluster stands for the whole if it is this much nearer to the other cluster.
  double nearer_half = 0.6;

  // The choice of k.
  /// A cluster counts in full once its evidence is this many times as far past chance as the test
  /// asks.
  double full_support = 1.5;
  double least_gap = 0.1;         ///< With no wider gap than this, the rows are one cluster.
  double split_separation = 0.6;  ///< A cluster is split along a gap this wide.
  double same_level = 0.75;       ///< Partitions with this adjusted Rand index are one level.
};

}  // namespace mcap::detail
