// Step 3: the score of a consensus.
#pragma once

#include "clustering/search/evidence.hpp"
#include "mcap/fit.hpp"

namespace mcap::detail {

/// Agreement squared, times the supported entropy; less for the two costlier ensembles.
double score_of(Ensemble ensemble, double agreement, double supported_entropy);

/// -Σ w log w over the clusters' shares w of the rows.
double entropy(const Labels& labels, Index k);

/// Measures partitions of one set of rows. Labels lie below k, and every one is used.
class Scorer {
 public:
  /// `scores` has a matrix for each scaling. Refers to them and to `study`.
  Scorer(const std::vector<Matrix>& scores, const Study& study);

  /// The entropy, with each cluster in proportion to its support: that of its least evidence
  /// against its two nearest clusters, or against all if they may differ in covariance alone.
  double supported_entropy(Context& context, const Labels& labels, Index k,
                           Differences differences) const;

  /// The distance between the two nearest means, under the first scaling and in a unit of its own.
  double closest(const Labels& labels, Index k) const;

 private:
  std::vector<ClusterPair> neighbours(const Labels& labels, Index k) const;

  std::vector<MatrixRef> scores_;
  const Study& study_;
  PairTest test_;
  MatrixOf<float> directions_;  ///< Each scaling's leading scores at unit length, side by side.
  MatrixOf<float> first_;       ///< The first scaling's scores.
};

}  // namespace mcap::detail
