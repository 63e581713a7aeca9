// The test of a pair of clusters' means, graded, and made for many pairs at once.
#pragma once

#include "inference/verdicts.hpp"

namespace mcap::detail {

/// From this evidence on, a cluster is fully supported.
constexpr double kFullEvidence = 1.5;

class PairTest {
 public:
  /// `scores` has a matrix for each scaling. Refers to them and to `study`.
  PairTest(const std::vector<MatrixRef>& scores, const Study& study);

  /// For each pair, on its own rows: the least log tail of Wilks' lambda in their first 1, 2, 4,
  /// ..., 32 principal components, over what the 5% level asks for. It is held between
  /// kChanceEvidence and kFullEvidence, outside which a cluster's support does not change.
  Vector evidence(Context& context, const Labels& labels, Index k,
                  const std::vector<ClusterPair>& pairs) const;

 private:
  const Study& study_;
  std::vector<Frame> frames_;
  std::vector<std::vector<MatrixOf<float>>> leading_;  ///< Each frame's scores, in a fixed width.
};

}  // namespace mcap::detail
