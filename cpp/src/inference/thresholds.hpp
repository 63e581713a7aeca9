// The values from which a p-value, a separation or a cluster's size counts.
#pragma once

#include "support/index.hpp"

namespace mcap::detail {

/// The level of the test.
constexpr double kAlpha = 0.05;
/// The test looks at this many scores.
constexpr Index kTestScores = 48;
/// Cutting one Gaussian in two reaches about this share of the evidence that the test asks for.
constexpr double kChanceEvidence = 0.7;
/// Under this separation there is no valley to speak of.
constexpr double kLeastSeparation = 0.1;
/// Under this separation two clusters are not apart. A cut through a gradient seldom reaches it.
constexpr double kApart = 0.3;
/// If no valley is as deep as this, even the deepest may be a bend in a gradient.
constexpr double kDoubtfulValley = 0.4;
/// With fewer rows than this, a cluster has no covariance or density of its own to estimate.
constexpr Index kSmallCluster = 5;

}  // namespace mcap::detail
