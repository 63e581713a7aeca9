// Spatial signs (Oja 2010, Multivariate Nonparametric Methods with R): rows scaled to unit length.
// Samples that differ only in how noisy they are have signs that are alike.
#pragma once

#include "data/design/study.hpp"

namespace mcap::detail {

/// Of the rows that a test `has`; the others get zeros. Components that a few long rows have made
/// for themselves are left out first, since scaling those rows would not undo them.
Matrix spatial_signs(const MatrixRef& scores, const std::vector<std::uint8_t>& has);

/// A matrix of those for each scaling, and the study with those of its panels.
struct Signs {
  Signs(const std::vector<MatrixRef>& given, Study of_scores);

  std::vector<Matrix> scores;
  Study study;
};

}  // namespace mcap::detail
