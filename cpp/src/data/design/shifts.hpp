// Batches' shifts and covariates' slopes given the clusters: for each feature, least squares on all
// of them together.
#pragma once

#include <string>

#include "data/design/means.hpp"
#include "mcap/data.hpp"

namespace mcap::detail {

/// Batches x (clusters + 1): how many rows have each as their heaviest. The last is for rows in
/// none.
Matrix batch_counts(const Batches& batches, const Matrix& weights);

/// As `batch_centring`, but the offsets leave in each batch its share of the clusters. A contrast
/// that no batch holds goes with the batches. `weights` is samples x clusters.
Adjustment shifts_given(Context& context, const Source& x, Design design, const Matrix& weights);

}  // namespace mcap::detail
