// The saved format, whose members fields.hpp lists. Every released version must keep opening.
#pragma once

#include "storage/member.hpp"

namespace mcap::detail {

/// How much of a result is written.
enum class Keep : std::uint8_t {
  Model,       ///< Nothing of any one sample.
  Samples,     ///< All but the values of their covariates.
  Everything,  ///< For a copy, which is to behave as the original does.
};

/// What is saved of a result's or a tree's members, with the header.
Archive sealed(Archive members, Keep keep);

/// The members of what was saved, checked and brought up to today's version.
Archive opened(Archive saved);

}  // namespace mcap::detail
