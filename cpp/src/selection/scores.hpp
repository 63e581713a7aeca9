// The two kinds of evidence for a candidate: stability, and held-out gain.
#pragma once

#include <utility>

#include "mixture/mixture.hpp"

namespace mcap::detail {

/// The mean adjusted Rand index over all pairs of `attempts` fits, on the rows that a pair shares
/// (others are labelled -1). Fits that collapsed are not in `partitions`, and agree with nothing.
double stability(Context& context, const std::vector<Labels>& partitions, Index k, Index attempts);

/// How far a partition merely repeats the rows' batches: 1 if no two rows of a batch are apart, and
/// 0 if they are as often as any two. Rows labelled -1 do not count.
double echo(const Labels& labels, Index k, const Labels& batch);

/// For each sample, the share of `attempts` fits (the rows of `votes`) that give it its label.
std::vector<double> sample_stability(const MatrixOf<std::int32_t>& votes, const Labels& labels,
                                     Index attempts);

/// Log densities at points that the mixture has not seen. Its tails and overall size are refitted
/// to them first; otherwise extra components would earn credit merely for mending the tails.
struct HeldOut {
  Vector log_density;
  Labels labels;
};
HeldOut held_out_fit(Context& context, const Points<float>& points, const Mixture& mixture);

/// Averages each sample's gains first, since a sample is held out more than once.
class GainTally {
 public:
  explicit GainTally(Index rows) : sums_(Vector::Zero(rows)), counts_(Vector::Zero(rows)) {}

  void add(const Indices& rows, const Vector& gains);
  /// The error is from the spread below the mean only: large gains on the few samples of a small
  /// cluster are evidence, not noise.
  std::pair<double, double> mean_and_error() const;

 private:
  Vector sums_, counts_;
};

}  // namespace mcap::detail
