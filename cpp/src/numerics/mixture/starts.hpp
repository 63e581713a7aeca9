// Where EM begins.
#pragma once

#include "numerics/mixture/mixture.hpp"
#include "support/random.hpp"

namespace mcap::detail {

enum class Start : std::uint8_t {
  Scores,    ///< k-means on the scores: groups along the largest variances.
  Whitened,  ///< k-means on standardised scores: groups along any of them.
  Random,    ///< Random responsibilities: groups that differ in covariance alone.
};

/// A partition for EM to begin from.
struct Draw {
  Labels labels;
  VectorOf<float> weights;  ///< Of the samples, in EM's first step.

  Memberships<float> memberships(Index k) const;
};

class Starter {
 public:
  /// `scale` is what standardised each dimension. With `resist`, the farthest point is pulled
  /// in, since k-means would give an outlying one a centre. Pulling in more would hide small
  /// clusters. k-means gets few `rounds`, since EM finishes the job.
  Starter(const Points<float>& points, Index dims, const Vector& scale, bool resist,
          int rounds = 10);

  Draw draw(Start kind, Index k, Random& random) const {
    return {partition(kind, k, random), damping_};
  }

 private:
  void pull_in_farthest();
  Labels partition(Start kind, Index k, Random& random) const;
  Labels k_means(const VectorOf<float>& metric, Index k, Random& random) const;
  MatrixOf<float> seed_centres(const MatrixOf<float>& points, Index k, Random& random) const;

  Index count_;
  int rounds_;
  MatrixOf<float> winsorised_;
  VectorOf<float> damping_;
  VectorOf<float> score_metric_;
};

}  // namespace mcap::detail
