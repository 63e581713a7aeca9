// What Source::adjusted gives, for each kind of matrix in memory.
#pragma once

#include "data/sources/source.hpp"
#include "data/sources/sparse.hpp"

namespace mcap::detail {

template <class T>
std::unique_ptr<Source> adjust(Context& context, Strided<T> x, Origin origin,
                               Adjustment adjustment);

/// Refers to x.
std::unique_ptr<Source> adjust(Context& context, const Lines& x, Passes passes,
                               Adjustment adjustment);

}  // namespace mcap::detail
