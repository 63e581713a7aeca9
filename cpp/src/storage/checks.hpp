// What a file's members must be, so that no use of them can go out of bounds. Each check throws.
#pragma once

#include "storage/member.hpp"

namespace mcap::detail {

void require_members(const Archive& members, const std::vector<std::string>& names);

bool is_finite(const Member& member);

/// That a result's members have their types and shapes. It may lack the one that is `spared`.
void check_shapes(const Archive& members, const char* spared);
/// That, and their values.
void check_result(const Archive& members);

/// A tree whose fits have been checked: its nodes and leaves,
void check_nodes(const Archive& members);
/// and how its fits lead from one to the next.
void check_forks(const Archive& members);

}  // namespace mcap::detail
