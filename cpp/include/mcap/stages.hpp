// The two halves of a fit, for a host that wants one alone.
// Set options by name: new fields are added at the end.
#pragma once

#include <cstdint>
#include <vector>

#include "mcap/fit.hpp"

namespace mcap {

struct ProjectOptions {
  int dims = 50;
  Scaling scaling = Scaling::None;  ///< Any but Auto.
};

/// scores = (x - mean) loadings.
struct Components {
  int dims = 0;                  ///< Fewer than were asked for, if x's rank is lower.
  std::vector<double> scores;    ///< n x dims, by falling variance.
  std::vector<double> loadings;  ///< p x dims. They include the scaling.
  std::vector<double> mean;      ///< p.
};

/// The principal components, as exact as those of a fit with a given q.
Components project(const Data& x, const ProjectOptions& options = {},
                   const Execution& execution = {});

/// A fit without its projection. `scores` has a row for each sample and its leading dimensions
/// first, since a model of dimension q takes the first q columns. The result predicts from such
/// scores. Options that act on features (projection, scaling, allow_missing, batch,
/// covariates) are refused.
FitResult cluster(const DenseView& scores, const FitOptions& options = {},
                  const Execution& execution = {});

}  // namespace mcap
