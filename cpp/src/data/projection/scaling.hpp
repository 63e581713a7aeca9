// Each Scaling as a weight for each feature. Features of like variance share a band, and so a
// weight, which lets one Gram pass serve every scaling.
#pragma once

#include "data/projection/projection.hpp"

namespace mcap::detail {

/// Scaling s turns the centred C into A = C D P, where D holds the roots of the weights, and
/// P = I - e e' takes out each sample's mean over the features that have weight.
struct Weighing {
  /// One pass over X, unless there is only Scaling::None and the mean is not needed.
  Weighing(const Operator& x, std::vector<Scaling> scalings, bool mean_needed);

  Index count() const { return length(scalings); }
  /// The diagonal of D.
  Vector roots(Index s) const;
  /// Tells a map what scaling s knows of the features.
  void describe(Index s, LinearMap& map) const;
  /// Applies P to each column.
  void centre_samples(Index s, Eigen::Ref<Matrix> columns) const;

  std::vector<Scaling> scalings;
  Bands bands;
  Vector centre;     ///< The mean; or the first row, if no pass was made.
  Vector levels;     ///< The entries of e that are not zero; 0 if samples are not centred.
  Vector traces;     ///< The sum of squares of C D.
  Vector variances;  ///< Empty if no pass was made.
};

/// How many of so many features Scaling::Variable keeps, but for ties.
Index variable_count(Index features);

/// The entries of e, when this many features have weight.
double level_for(Index weighed);

}  // namespace mcap::detail
