// What a file's members must be, so that no use of them can go out of bounds. Each check throws.
#pragma once

#include "storage/member.hpp"

namespace mcap::detail {

void require_members(const Archive& members, const std::vector<std::string>& names);

bool is_finite(const Member& member);

/// Of any version.
void check_result(const Archive& members);

/// Its `fits` have been checked.
void check_tree(const Archive& members, const std::map<Index, Archive>& fits);

/// From the members of a result that has one.
Compressed sparse_map_in(const Archive& members);

}  // namespace mcap::detail
