// Clusters' networks: each one's penalty by cross-validation, then the estimate.
#pragma once

#include "findings/networks/cluster.hpp"

namespace mcap::detail {

/// Bytes at the peak of one cluster's estimate.
double working_memory(const NetworkOptions& options, double features, double rows);

/// For the clusters from `first` on, whose `data` this is: fills in the penalty, the
/// cross-validation record, the precision and any warnings. All their folds run side by side.
/// Advances the context by Meter::kSteps for each.
void estimate_networks(Context& context, std::vector<ClusterData>& data,
                       const NetworkOptions& options, Index first, std::vector<Network>& networks);

}  // namespace mcap::detail
