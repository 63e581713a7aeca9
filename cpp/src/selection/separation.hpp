// The gaps between all of a partition's clusters, and what they say of it.
#pragma once

#include "selection/search.hpp"

namespace mcap::detail {

class Separation {
 public:
  Separation() = default;
  /// Of `labels` for the searched rows, which come from the cell's model. Shapes count only if the
  /// model has its own and shows `structure`, and only as far as its subsample fits agree.
  Separation(Context& context, const Cell& cell, const Labels& labels, bool structure);

  /// k x k and symmetric, from 0 (a cut through one cloud) to 1 (a clean gap).
  const Matrix& pairs() const { return pairs_; }

  /// Of the clusters' shares.
  double entropy() const { return -(shares_.array() * shares_.array().max(1e-300).log()).sum(); }
  /// Of the pairs of rows that no clean gap parts, the share that lie in one cluster.
  double purity() const;
  /// Of those that lie in one cluster or in two that are not apart, the share that are parted.
  double cut_share() const;
  /// The mean gap as the clusters are joined one by one, nearest first; each weighs as the entropy
  /// that it takes. Only neighbours count, since the two ends of a gradient are apart too.
  double clarity() const;
  /// The last of those gaps.
  double widest() const { return joins_.empty() ? 0 : joins_.back().gap; }
  /// Whether some pair is apart in shape.
  bool by_shape() const { return (shapes_.array() >= kApart).any(); }
  /// For each cluster, the first of those that it is joined to by gaps under `limit`.
  Labels clouds(double limit = kApart) const;

 private:
  struct Join {
    Index a, b;
    double gap;
  };

  void join_clusters(const Indices& sizes);
  /// Of the pairs of rows in one cluster or, by `weights`, in two, the share in one.
  double share_together(const Matrix& weights) const;

  Matrix pairs_, shapes_;
  Vector shares_;
  std::vector<Join> joins_;  ///< A minimum spanning tree, by rising gap.
};

}  // namespace mcap::detail
