// Archives in files. What the system refuses is thrown as a std::filesystem::filesystem_error.
#pragma once

#include <filesystem>

#include "storage/member.hpp"

namespace mcap::detail {

/// Atomic, yet it replaces only what an ordinary write could change.
void write_file(const Archive& archive, const std::filesystem::path& path);

Archive read_file(const std::filesystem::path& path);

}  // namespace mcap::detail
