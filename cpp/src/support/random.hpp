// Our own draws, since std:: distributions differ between standard libraries.
#pragma once

#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <utility>

#include "support/arrays.hpp"

namespace mcap::detail {

/// Keeps the streams of different stages apart under one seed.
enum class Stream : std::uint8_t {
  Projection,
  Solver,
  SearchRows,
  Subsample,
  Start,
  Folds,
  Gaps,
  Depth,
  Rotation
};

/// SplitMix64. A stream is named by what it is for, never by the thread that draws it.
class Random {
 public:
  Random(std::uint64_t seed, Stream stream, std::initializer_list<Index> path = {}) : state_(seed) {
    state_ = next() + static_cast<std::uint64_t>(stream);
    for (const Index step : path) state_ = next() + static_cast<std::uint64_t>(step);
    state_ = next();
  }

  std::uint64_t next() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15ULL;
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9ULL;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebULL;
    return z ^ (z >> 31U);
  }

  /// In (0, 1).
  double uniform() { return (static_cast<double>(next() >> 12U) + 0.5) * 0x1p-52; }

  Index below(Index bound) { return static_cast<Index>(uniform() * static_cast<double>(bound)); }

  /// Marsaglia's polar method.
  double normal() {
    if (std::exchange(has_spare_, false)) return spare_;
    while (true) {
      const double x = 2 * uniform() - 1;
      const double y = 2 * uniform() - 1;
      const double radius = x * x + y * y;
      if (radius >= 1) continue;
      const double factor = std::sqrt(-2 * std::log(radius) / radius);
      spare_ = y * factor;
      has_spare_ = true;
      return x * factor;
    }
  }

  Indices permutation(Index count) {
    Indices order = first_indices(count);
    for (Index i = count - 1; i > 0; --i) std::swap(order[i], order[below(i + 1)]);
    return order;
  }

 private:
  std::uint64_t state_;
  double spare_ = 0;
  bool has_spare_ = false;
};

}  // namespace mcap::detail
