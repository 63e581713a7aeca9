// One cluster's network: its penalty by cross-validation, then the estimate.
#pragma once

#include "networks/cluster.hpp"

namespace mcap::detail {

/// Bytes at the peak of one cluster's estimate.
double working_memory(const NetworkOptions& options, double features, double rows);

/// Fills in the penalty, the cross-validation record, the precision and any warnings. Advances the
/// context by Meter::kSteps.
void estimate_network(Context& context, ClusterData& data, const NetworkOptions& options,
                      Index cluster, const std::string& name, Network& network);

}  // namespace mcap::detail
