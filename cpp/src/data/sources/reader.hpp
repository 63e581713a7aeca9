// A host's Reader as a Source.
#pragma once

#include "data/sources/cells.hpp"

namespace mcap::detail {

/// With only the given stored positions; an empty list is all of an axis. With `factors`, it is
/// read as logs. Refers to `reader`.
std::unique_ptr<Source> make_source(Context& context, const Reader& reader,
                                    Positions positions = {}, Vector factors = {});

OpenRows rows_of(Context& context, const Reader& reader, const Positions& positions = {},
                 const Vector& factors = {});

}  // namespace mcap::detail
