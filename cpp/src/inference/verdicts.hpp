// The two verdicts on a partition, its p-value and its separation. They depend on the scores
// and the labels alone, and not on how the labels were found.
#pragma once

#include "inference/frames.hpp"
#include "inference/separation.hpp"
#include "inference/significance.hpp"
#include "support/cache.hpp"

namespace mcap::detail {

using ClusterPair = std::pair<Index, Index>;

/// Each pair's verdicts are reached when they are first asked for, by any thread.
/// The best of the frames counts, and their number is allowed for.
class Verdicts {
 public:
  /// Refers to the `study` and to `scores`, which has a matrix for each scaling. Rows labelled -1
  /// are left out.
  Verdicts(Context& context, std::vector<MatrixRef> scores, const Labels& labels, Index k,
           const Study& study);

  Index k() const { return length(members_); }
  Index size(Index cluster) const { return length(members_[cluster]); }

  /// Of all the clusters at once.
  const Test& test();
  Test test_of(const Indices& clusters,
               Differences differences = Differences::MeansOrCovariances) const;
  const Test& test(ClusterPair pair, Differences differences = Differences::MeansOrCovariances);
  /// From 0, a cut through one cloud, to 1, a clean gap: in position, or in the better of that and
  /// shape.
  double separation(ClusterPair pair, Differences differences = Differences::MeansOrCovariances);
  /// As for Differences::Means, but from the test of both, where that is made anyway.
  double separation_in_position(ClusterPair pair);

 private:
  /// A frame's scores, with the clusters' rows in it and their moments.
  struct Tested {
    std::vector<MatrixRef> scores;
    std::vector<Indices> members;
    Moments moments;
  };

  double separation(ClusterPair pair, const Test& tested);
  const Members& sample_of(Index cluster, Index frame, Index scaling);

  Context& context_;
  std::vector<Indices> members_;
  std::vector<Tested> frames_;
  Cache<std::pair<ClusterPair, Differences>, Test> tests_;
  Cache<std::tuple<Index, Index, Index>, Members> samples_;
  Cache<std::pair<ClusterPair, Index>, Valley> valleys_;
};

/// The pairs that a minimum spanning tree keeps, by rising length.
std::vector<ClusterPair> spanning_tree(const std::vector<ClusterPair>& pairs, const Vector& lengths,
                                       Index k);

/// For each of k clusters, the first of those that the pairs join it to.
Labels joined(const std::vector<ClusterPair>& pairs, Index k);

}  // namespace mcap::detail
