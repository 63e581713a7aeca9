// What the two verdicts say of a model's partition as a whole.
#pragma once

#include "selection/evaluation.hpp"
#include "selection/splits.hpp"
#include "selection/verdicts.hpp"

namespace mcap::detail {

/// Each cluster is judged against its neighbours: those that a minimum spanning tree of the
/// clusters' means joins it to, or all others if the model lets them differ in covariance alone.
class Support {
 public:
  /// Of `labels` for the searched rows.
  Support(Search& search, const Specification& model, const Labels& labels);

  /// The sum of -w log w over the clusters, each in proportion to the test's evidence against the
  /// neighbour that it is least distinct from: nothing at chance, half at the test's level.
  double entropy() const { return entropy_; }
  /// The distance between the two farthest means, over the longest step that is needed to join
  /// them all: 1 for groups that are equally far apart, and about k - 1 for a gradient cut in k.
  double elongation() const { return elongation_; }
  /// The widest separation that has to be crossed to join all the clusters. It is lowered where the
  /// partition falls short of the test, and by the elongation, since of many cuts through a
  /// gradient one shows a dip by chance.
  double gap();
  /// The neighbours that fail the test and have a separation under `limit`, from the least evidence
  /// up. They make no loop.
  std::vector<ClusterPair> cuts(double limit);
  /// The clusters that are two, from the clearest down.
  const std::vector<Split>& splits();
  /// The distance between the two nearest means, under one scaling whatever the model.
  double closest() const { return closest_; }

  Verdicts verdicts;

 private:
  Search& search_;
  Index scaling_;
  std::optional<std::vector<Split>> splits_;
  Differences differences_;
  std::vector<ClusterPair> neighbours_;
  Vector evidence_;
  double entropy_ = 0, elongation_ = 1, closest_ = HUGE_VAL;
};

}  // namespace mcap::detail
