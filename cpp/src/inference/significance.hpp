// The test of a partition against one Gaussian. If the rows are one Gaussian, any orthonormal frame
// of scores that was chosen from their scatter alone is uniformly random. So a fixed partition's
// statistics have known laws, and a union bound extends them to a partition that the data chose.
#pragma once

#include <cmath>

#include "inference/thresholds.hpp"
#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

struct Test {
  /// The least tail probability of one statistic, and where it was found.
  struct Tail {
    double log = 0;
    Index scaling = 0, dims = 0;
  };

  /// The share that a tail has of the evidence that the test asks for, in logs: 1 at the level.
  double evidence(const Tail& tail) const { return tail.log / (std::log(kAlpha) - log_tries); }
  double evidence() const { return std::max(evidence(means), evidence(covariances)); }
  double log_p() const { return std::min(std::min(means.log, covariances.log) + log_tries, 0.0); }
  /// An upper bound, so it may stop short of underflow.
  double p_value() const { return std::max(std::exp(log_p()), 1e-300); }

  Tail means, covariances;
  double log_tries = 0;  ///< Partitions, times statistics, scalings and dimensions.
  /// Which of the Verdicts' sets of rows gave it; -1 if none has two of the clusters.
  Index frame = 0;
};

enum class Differences : std::uint8_t { Means, MeansOrCovariances };

/// What the test needs of one partition, from which any of its clusters can be tested together.
class Moments {
 public:
  /// `scores` has a matrix for each scaling. Rows labelled -1 are left out. `batch` and
  /// `covariates` are as in Study.
  Moments(Context& context, const std::vector<MatrixRef>& scores, const Labels& labels, Index k,
          const Labels& batch, const Matrix& covariates = {});

  /// How many of these clusters have rows.
  Index present(const Indices& clusters) const;

  /// Of these clusters' rows, against one Gaussian with a mean for each batch, and a slope for each
  /// covariate.
  Test test(const Indices& clusters, Differences differences) const;

 private:
  /// The rows that share a cluster and a batch.
  struct Cell {
    Index cluster, batch, size;
  };
  /// The covariates are the last columns of both.
  struct Scaled {
    Matrix means;     ///< A row for each cell.
    Matrix scatters;  ///< About those means, for each cluster; stacked.
  };
  struct CellDesign;
  struct Statistics;

  Statistics statistics(const CellDesign& design, const Scaled& scaled,
                        Differences differences) const;

  Context& context_;
  std::vector<Cell> cells_;  ///< By batch.
  Indices sizes_, freedom_;  ///< Of each cluster.
  Index covariates_;
  std::vector<Scaled> scaled_;
};

}  // namespace mcap::detail
