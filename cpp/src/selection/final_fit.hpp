// The chosen model's fit to all rows, in double precision.
#pragma once

#include "selection/clustering.hpp"

namespace mcap::detail {

/// Passes over models that collapse. Not alive() if all do.
Run<double> final_fit(Clustering& clustering);

/// Each subsample fit's labels for all rows (one fit a row), renamed to match `labels`.
MatrixOf<std::int32_t> subsample_labels(const Clustering& clustering, const Labels& labels);

}  // namespace mcap::detail
