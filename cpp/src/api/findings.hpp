// Markers and replication in terms of a Source, which is how the Python bindings reach them too.
#pragma once

#include "api/input.hpp"
#include "mcap/findings.hpp"
#include "prediction/model.hpp"

namespace mcap::detail {

/// `labels` are any integers. `separation` is k x k for labels that count from 0 to k; or else it
/// is empty or NaN, and is measured here.
Markers markers(Context& context, const Input& x, const Labels& labels,
                const std::vector<double>& separation, MarkerOptions options);

/// As in predict. The result also needs its labels, its embedding and its kind of covariance.
Replication replicate(Context& context, const Source& x, const FitResult& result,
                      const Model& model, const MatrixRef& table, const PredictOptions& options);

}  // namespace mcap::detail
