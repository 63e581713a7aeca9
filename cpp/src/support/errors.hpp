// Checks that throw.
#pragma once

#include "support/diagnostics.hpp"

namespace mcap::detail {

constexpr const char* kAltered =
    "The result's arrays do not match its k, q and features: it has been altered. Fit again.";
constexpr const char* kNotFitted = "This result did not come from mcap::fit.";
constexpr const char* kNoSamples =
    "This model was saved without its samples, so it can only predict. Load the whole result.";

template <class... Parts>
[[noreturn]] void reject(const char* code, const Parts&... parts) {
  throw InvalidInput(diagnostic(code, parts...));
}

/// For faults that have no code of their own.
template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) reject("invalid_input", message(parts...));
}

/// Rows that are too few or too alike to cluster. That is bad input to a fit, but a leaf of a tree.
class TooAlike : public InvalidInput {
 public:
  using InvalidInput::InvalidInput;
};

template <class... Parts>
void require_variety(bool condition, const Parts&... parts) {
  if (!condition) throw TooAlike(diagnostic("too_alike", message(parts...)));
}

template <class T>
void require_between(const char* name, T value, T low, T high) {
  require(value >= low && value <= high, name, " must be between ", low, " and ", high, "; got ",
          value, ".");
}

}  // namespace mcap::detail
