// NumPy's .npy format: a header that describes an array, and then its bytes.
#pragma once

#include "storage/member.hpp"

namespace mcap::detail {

std::string npy_header(const Member& member);

/// The bytes that begin a file, and tell how long its whole header is.
constexpr Index kNpyPrefix = 10;
Index npy_header_size(std::string_view prefix);
/// That of the whole file, from its header.
Index npy_size(std::string_view header);

/// The array in these bytes, which `owner` keeps alive. Throws unless they are just that.
Member npy_member(const char* bytes, Index size, std::shared_ptr<const void> owner);

}  // namespace mcap::detail
