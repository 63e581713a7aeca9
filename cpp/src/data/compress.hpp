#pragma once

#include "data/source.hpp"

namespace mcap::detail {

/// Checks a caller's sparse matrix and copies its entries into sorted columns without repeats.
/// The copy costs 12 bytes an entry, and gives every product one layout and no shared writes.
Compressed compress_columns(Context& context, const SparseView& view, Origin origin);

}  // namespace mcap::detail
