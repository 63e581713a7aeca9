// What the network calls are given, checked and in the estimators' terms.
#pragma once

#include "data/source.hpp"
#include "mcap/networks.hpp"

namespace mcap::detail {

void check(const SolverOptions& options);
void check(const NetworkOptions& options);

Indices chosen_features(const NetworkOptions& options, Index cols);

/// Samples x clusters.
Matrix sample_weights(const MatrixRef& responsibilities, Index rows, Assignment assignment);

/// Throws if any of the features has some entries missing, and not all. `gaps` are missing_counts.
void require_whole(const Vector& gaps, Index rows, const Indices& features);

/// A symmetric copy of S.
Matrix checked_covariance(Context& context, const DenseView& s);

}  // namespace mcap::detail
