// What a fit keeps of its Preprocessor, and new rows' way through it.
#pragma once

#include "data/design/covariates.hpp"
#include "data/preprocessing/normalization.hpp"
#include "data/preprocessing/prepared.hpp"
#include "data/sources/dataset.hpp"

namespace mcap::detail {

struct Transform {
  Normalization normalization;
  CovariateCoding coding;
  InputModel input;
  LinearMap map;  ///< To the embedding's dimensions, and any more that new rows need.
  Matrix usual_radii;
  /// What each fitted batch adds to the map's scores; one row if there are none. Empty in a
  /// file of version 2 or earlier.
  Matrix restored;
  Matrix restored_slopes;  ///< Likewise for each column of the covariates.
  /// The fitted rows' mean leverage, for which their radii were enlarged. 0 before format 5.
  double leverage = 0;
  /// With A assays: row a A + b has the covariance of their parts in each of the map's scores.
  Matrix assay_moments;
  Matrix assay_radii;  ///< For each: its usual_radii, and the root mean square of its radii.
};

/// New rows in the scores of the map, before anything is restored to them.
struct NewScores {
  Projected rows;
  Vector shares;       ///< As in Coverage.
  Matrix batch_means;  ///< The scores of what was taken out of each batch.
  Diagnostics diagnostics;
  Indices partial = {};  ///< The samples that lack an assay.
};

/// Each sample is scored from those of the `fitted` assays that it has. `features` are as in
/// PredictOptions. Below the `root` of a tree, a sample may have no assay that counts.
NewScores transform_rows(Context& context, const Dataset& x, const Transform& transform,
                         const std::vector<AssayReport>& fitted, const Study& study,
                         const Indices& features, bool root);

}  // namespace mcap::detail
