// What Source::adjusted gives, for each kind of matrix in memory.
#pragma once

#include "data/lines.hpp"
#include "data/source.hpp"

namespace mcap::detail {

template <class T>
std::unique_ptr<Source> adjust(Context& context, Strided<T> x, Origin origin,
                               Adjustment adjustment);

/// Refers to x.
std::unique_ptr<Source> adjust(Context& context, const Lines& x, Adjustment adjustment);

}  // namespace mcap::detail
