#pragma once

#include <cstddef>

namespace mcap::detail {

using Index = std::ptrdiff_t;

}  // namespace mcap::detail
