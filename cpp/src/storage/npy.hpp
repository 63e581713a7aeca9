// NumPy's .npy format: a header that describes an array, and then its bytes.
#pragma once

#include "storage/member.hpp"

namespace mcap::detail {

std::string npy_header(const Member& member);

/// The array in these bytes, which `owner` keeps alive. Throws unless they are just that.
Member npy_member(const char* bytes, Index size, std::shared_ptr<const void> owner);

}  // namespace mcap::detail
