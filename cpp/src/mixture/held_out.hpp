// A mixture's density at points that it has not seen.
#pragma once

#include "mixture/mixture.hpp"

namespace mcap::detail {

struct HeldOut {
  Vector log_density;
  Labels labels;
};

/// The mixture's tails and overall size are refitted to the points first. Otherwise extra
/// components would earn credit merely for mending the tails.
HeldOut held_out_fit(Context& context, const Points<float>& points, const Mixture& mixture);

}  // namespace mcap::detail
