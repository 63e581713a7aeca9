// Step 1: the three kinds of member. Each is fitted to its own subsample, `rows`, and labels every
// point. It gives a clustering for each of `ks`, and none depends on which others are asked for.
#pragma once

#include <functional>

#include "clustering/search/plan.hpp"
#include "numerics/mixture/mixture.hpp"

namespace mcap::detail {

struct Clustering {
  Labels labels;  ///< Below k, though some may go unused.
  /// Labels other points of the same view.
  std::function<Labels(const Points<float>&)> classify;
};

using Clusterings = std::vector<Clustering>;

/// A cut of Ward's tree, and two steps of Lloyd's algorithm.
Clusterings by_means(Context& context, const Points<float>& points, const Indices& rows,
                     const Ks& ks);

/// A mixture with a covariance each. Rows of one covariance lie along like axes, on either side, so
/// it starts from spectral clustering of the squared cosines between their `directions`.
Clusterings by_covariances(Context& context, const Points<float>& white,
                           const Points<float>& directions, const Indices& rows, const Ks& ks);

/// A mixture with one covariance, for a shift behind stronger factors. It starts from the most
/// two-sided independent components.
Clusterings by_hidden_means(Context& context, const Points<float>& white, const Indices& rows,
                            const Ks& ks);

/// Labels points by a mixture that is known to be sound.
std::function<Labels(const Points<float>&)> classifier(Context& context, Mixture mixture);

}  // namespace mcap::detail
