// Giving new rows back the part of their batch's mean that is their own.
#pragma once

#include "prediction/model.hpp"

namespace mcap::detail {

/// A fitted batch gets what it got in the fit, and a new one is placed among the clusters. `rows`
/// are the projection of `prepared` by `table`. Returns any warnings.
Diagnostics restore_batches(Context& context, const FitResult& result, const Model& model,
                            const MatrixRef& table, const Prepared& prepared, const Labels& batch,
                            Projected& rows);

}  // namespace mcap::detail
