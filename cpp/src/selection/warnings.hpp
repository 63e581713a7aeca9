// What a fit has to say against itself.
#pragma once

#include <string>

#include "selection/clustering.hpp"

namespace mcap::detail {

std::vector<std::string> warnings_of(const Clustering& fit);

}  // namespace mcap::detail
