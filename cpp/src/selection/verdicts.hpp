// Test: the two verdicts on a partition, its p-value and its separation. They depend on the scores
// and the labels alone, and not on how the labels were found.
#pragma once

#include "preparation/study.hpp"
#include "selection/gap.hpp"
#include "selection/significance.hpp"
#include "support/cache.hpp"

namespace mcap::detail {

using ClusterPair = std::pair<Index, Index>;

/// Each pair's verdicts are reached when they are first asked for, by any thread.
///
/// Rows that lack a panel are scored in another way than the rest, which a partition could find. So
/// they are only ever compared with rows that were scored alike: the rows that lack nothing in the
/// given scores, or those that have a panel in its own. The best of these frames counts, and their
/// number is allowed for.
class Verdicts {
 public:
  /// Refers to `settings`, to the `study` and to `scores`, which has a matrix for each scaling.
  Verdicts(Context& context, const Settings& settings, std::vector<MatrixRef> scores,
           const Labels& labels, Index k, const Study& study);

  Index k() const { return length(members_); }
  Index size(Index cluster) const { return length(members_[cluster]); }
  const Indices& members(Index cluster) const { return members_[cluster]; }

  Test test(Differences differences = Differences::MeansOrCovariances) const;
  const Test& test(ClusterPair pair, Differences differences = Differences::MeansOrCovariances);
  /// From 0, a cut through one cloud, to 1, a clean gap: in position, or in the better of that and
  /// shape.
  double separation(ClusterPair pair, Differences differences = Differences::MeansOrCovariances);
  /// As for Differences::Means, but from the test of both, where that is made anyway.
  double separation_in_position(ClusterPair pair);

  /// How far past chance a share of the test's evidence is: 0 at chance, and 1 at the test's level.
  double past_chance(double evidence) const;

 private:
  /// Some of the rows, in scores that all of them got in one way.
  struct Frame {
    std::vector<MatrixRef> scores;
    std::vector<Indices> members;
    Moments moments;
  };

  void add_frame(std::vector<MatrixRef> scores, const Labels& labels, const Study& study);
  Test best_test(const Indices& clusters, Differences differences) const;
  double separation(ClusterPair pair, const Test& own);
  const Members& sample_of(Index cluster, Index frame, Index scaling);

  Context& context_;
  const Settings& settings_;
  std::vector<Indices> members_;
  std::vector<Frame> frames_;
  Cache<std::pair<ClusterPair, Differences>, Test> tests_;
  Cache<std::tuple<Index, Index, Index>, Members> samples_;
  Cache<std::pair<ClusterPair, Index>, Gap> gaps_;
};

/// Every pair of the clusters that have two rows or more.
std::vector<ClusterPair> all_pairs(const Verdicts& verdicts);

/// The pairs that a minimum spanning tree keeps, by rising length.
std::vector<ClusterPair> spanning_tree(const std::vector<ClusterPair>& pairs, const Vector& lengths,
                                       Index k);

/// For each of k clusters, the first of those that the pairs join it to.
Labels joined(const std::vector<ClusterPair>& pairs, Index k);

/// Both verdicts on all clusters and on each pair, as a result reports them.
struct Report {
  double p_value = 1;
  Matrix p_values, separation;
  Matrix in_position;  ///< The separation, with shapes left aside.
};

/// `tries` is the number of projections that the scores were chosen from.
Report report(Context& context, Verdicts& verdicts, int tries = 1);

}  // namespace mcap::detail
