// What the network calls are given, checked and in the estimators' terms.
#pragma once

#include "data/sources/source.hpp"
#include "mcap/networks.hpp"

namespace mcap::detail {

void check(const SolverOptions& options);
void check(const NetworkOptions& options);

Indices chosen_features(const NetworkOptions& options, Index cols);

/// Samples x clusters.
Matrix sample_weights(const MatrixRef& responsibilities, Index rows, Assignment assignment);

/// A symmetric copy of S.
Matrix checked_covariance(Context& context, const DenseView& s);

}  // namespace mcap::detail
