// An archive as an uncompressed ZIP of .npy files. Both ways it goes from start to end, so a stream
// need not seek, and nothing is allocated for bytes that are not there.
#pragma once

#include <functional>
#include <iosfwd>

#include "storage/member.hpp"

namespace mcap::detail {

using WriteBytes = std::function<void(const char* bytes, Index size)>;

void write_npz(const Archive& archive, const WriteBytes& write);

/// Empty if the stream holds no ZIP. Every member's checksum is checked.
Archive read_npz(std::istream& stream);

}  // namespace mcap::detail
