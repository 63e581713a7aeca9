// Normal scores.
#pragma once

#include "data/sources/source.hpp"

namespace mcap::detail {

/// Writes x's shape, row-major. Entry m of `scores` is that of a value whose run of ties has first
/// and last ranks, from 0, that sum to m. x is in memory.
template <class T>
void score_ranks(Context& context, const Source& x, const std::vector<double>& scores, T* out);

}  // namespace mcap::detail
