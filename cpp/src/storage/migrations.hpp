// What the members of an earlier format lack.
#pragma once

#include "storage/member.hpp"

namespace mcap::detail {

/// Whether an `evidence` is of formats 1 to 4, which had a row for each model. A result keeps such
/// a table as it is, and the `selection` that goes with it.
bool is_former(const Member& evidence);

/// Each takes members whose shapes have been checked.
void migrate_result(Archive& members, Index version);
void migrate_tree(Archive& members, Index version);

}  // namespace mcap::detail
