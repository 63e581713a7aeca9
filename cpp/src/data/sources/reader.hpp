// A host's Reader as a Source.
#pragma once

#include "data/sources/cells.hpp"

namespace mcap::detail {

/// With only the given stored positions; an empty list is all of an axis. Refers to `reader`.
std::unique_ptr<Source> make_source(Context& context, const Reader& reader,
                                    Positions positions = {});

OpenRows rows_of(Context& context, const Reader& reader, const Positions& positions = {});

}  // namespace mcap::detail
