// How a call runs, and how it fails. Bad input throws InvalidInput, a std::invalid_argument.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <stdexcept>
#include <string>

#include "mcap/diagnostic.hpp"

namespace mcap {

struct Progress {
  const char* stage;  ///< A name to show; the set of stages may change between releases.
  std::int64_t done;
  std::int64_t total;  ///< Each stage ends with done == total.
};

/// The hooks run on the calling thread only. What they throw ends the call and is rethrown.
struct Execution {
  /// Unset: the least of OpenMP's setting, the CPU affinity and the container's quota.
  /// Results do not depend on it.
  std::optional<int> n_threads;
  /// Polled about every 50 ms. Return true to end the call with Cancelled.
  std::function<bool()> cancelled;
  std::function<void(const Progress&)> progress;
  /// Gets the warnings of calls whose result has no place for them, such as predict.
  std::function<void(const std::string&)> warning = nullptr;
  std::function<void(const Diagnostic&)> diagnostic = nullptr;  ///< The same, as data.
};

class Cancelled : public std::runtime_error {
 public:
  Cancelled() : std::runtime_error("cancelled") {}
};

}  // namespace mcap
