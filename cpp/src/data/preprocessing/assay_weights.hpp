// How assays count against each other. Each has its own principal components, and a weighting gives
// every one of those a variance. The joint scores are the principal components of them all. Nothing
// here changes if the samples are rotated, so the test stays valid.
#pragma once

#include "data/projection/projection.hpp"

namespace mcap::detail {

/// One assay's principal components under one scaling. Null if it takes no part.
struct OwnScores {
  const Embedding* embedding = nullptr;
  const Indices* samples = nullptr;  ///< Which sample each of its rows is.
  Index features = 0;
};

struct Combination {
  /// For each assay, what takes its scores to its part of the joint ones. Empty if it has none.
  std::vector<Matrix> mixes;
  Matrix moments;  ///< As Model::assay_moments.
  Vector weights;  ///< They sum to 1.
};

class Combiner {
 public:
  Combiner(Context& context, std::vector<OwnScores> assays, Index samples);

  /// `fixed` is empty, or multiplies each assay's weight under Weighting::Equal.
  Combination combine(Weighting weighting, const Vector& fixed, Index dims) const;

 private:
  struct Spectrum {
    Vector variances;
    Vector signal;    ///< The share of each that stands above noise.
    Index first = 0;  ///< Among the columns of `units_`.
  };

  auto correlations(Index a, Index b) const {
    return correlations_.block(spectra_[a].first, spectra_[b].first, spectra_[a].variances.size(),
                               spectra_[b].variances.size());
  }
  Matrix likeness(const std::vector<Vector>& variances) const;
  std::vector<Vector> weighted(Weighting weighting, const Vector& fixed) const;

  Context& context_;
  std::vector<Spectrum> spectra_;
  Matrix units_;  ///< All scores with unit variance, side by side; zeros where an assay is lacking.
  Matrix shared_;        ///< How many of those rows each two assays have in common,
  Matrix correlations_;  ///< and the scores' correlations there.
};

/// Samples' joint scores and radii, summed from the assays that each has.
class JointRows {
 public:
  JointRows(Index samples, Index dims, Index assays);

  /// `radii` are in units of the assay's usual radius.
  void add(Index assay, const Indices& samples, const Matrix& scores, const Vector& radii);

  /// A sample that lacks an assay would shrink to the centre. So each of its scores is given the
  /// variance that a whole sample's has; within a limit, for a score of which its own assays know
  /// nothing. Its radius is the root mean square of theirs.
  Projected finish(const Matrix& moments);

 private:
  Matrix scores_;
  Vector squares_;
  MatrixOf<std::uint8_t> has_;
};

}  // namespace mcap::detail
