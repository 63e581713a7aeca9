// One line of a sparse matrix against a strip of dense rows, which stays in registers.
#pragma once

#include "numerics/kernels/products.hpp"

namespace mcap::detail::MCAP_LEVEL {

constexpr int kPerLine = 16 / kLanes<float>;  ///< Vectors in a cache line.

template <class T, int Vectors, class Integer, class Value>
MCAP_INLINE void gather_vectors(const Integer* indices, const Value* values, Index count,
                                const T* rows, T* out) {
  constexpr Index kStep = kLanes<T>;
  constexpr int kWays = Vectors <= 6 ? 2 : 1;  // Separate sums hide the latency of addition.
  Vec<T> sums[kWays][Vectors] = {};
  MCAP_UNROLL
  for (int v = 0; v < Vectors; ++v) sums[0][v] = load(out + v * kStep);
  const auto add = [&](int way, Index e) {
    const T* row = rows + Index{indices[e]} * Vectors * kStep;
    MCAP_UNROLL
    for (int v = 0; v < Vectors; ++v) sums[way][v] += T{values[e]} * load(row + v * kStep);
  };
  Index e = 0;
  for (; e + kWays <= count; e += kWays) {
    MCAP_UNROLL
    for (int way = 0; way < kWays; ++way) add(way, e + way);
  }
  if (e < count) add(0, e);
  MCAP_UNROLL
  for (int v = 0; v < Vectors; ++v)
    store(out + v * kStep, kWays > 1 ? sums[0][v] + sums[kWays - 1][v] : sums[0][v]);
}

template <class T, int Vectors, class Integer, class Value>
MCAP_INLINE void scatter_vectors(const Integer* indices, const Value* values, Index count,
                                 const T* row, T* rows) {
  constexpr Index kStep = kLanes<T>;
  Vec<T> x[Vectors];
  MCAP_UNROLL
  for (int v = 0; v < Vectors; ++v) x[v] = load(row + v * kStep);
  for (Index e = 0; e < count; ++e) {
    T* to = rows + Index{indices[e]} * Vectors * kStep;
    const T value = values[e];
    MCAP_UNROLL
    for (int v = 0; v < Vectors; ++v) store(to + v * kStep, load(to + v * kStep) + value * x[v]);
  }
}

/// Calls body(Count<vectors in a row of that width>).
template <class T, class Body>
MCAP_INLINE void by_width(Index width, const Body& body) {
  const auto lines = width * sizeof(T) / 64;
  if (lines == 3) body(Count<3 * kPerLine>{});
  if (lines == 2) body(Count<2 * kPerLine>{});
  if (lines == 1) body(Count<kPerLine>{});
}

template <class T>
void gather_strip(const std::int32_t* indices, const T* values, Index count, const T* rows,
                  Index width, T* out) {
  by_width<T>(width, [&](auto vectors) {
    gather_vectors<T, decltype(vectors)::kValue>(indices, values, count, rows, out);
  });
}

template <class T>
void scatter_strip(const std::int32_t* indices, const T* values, Index count, const T* row,
                   Index width, T* rows) {
  by_width<T>(width, [&](auto vectors) {
    scatter_vectors<T, decltype(vectors)::kValue>(indices, values, count, row, rows);
  });
}

template <class T>
void tile_product(TileView tile, bool across, const T* rows, Index width, T* out) {
  constexpr Index kAhead = 4;
  by_width<T>(width, [&](auto vectors) {
    constexpr int kVectors = decltype(vectors)::kValue;
    for (Index g = 0; g < tile.groups; ++g) {
      const Index first = tile.starts[g], count = tile.starts[g + 1] - first,
                  at = tile.indices[g] * width;
      if (across) {
        gather_vectors<T, kVectors>(tile.lines + first, tile.values + first, count, rows, out + at);
        continue;
      }
      prefetch_row(rows + tile.indices[least(g + kAhead, tile.groups - 1)] * width,
                   kVectors * kLanes<T>);
      scatter_vectors<T, kVectors>(tile.lines + first, tile.values + first, count, rows + at, out);
    }
  });
}

template <class T>
Index nonzeros(const T* line, Index count, std::int32_t* indices, T* values) {
  Index found = 0;
  if (indices == nullptr) {
    for (Index j = 0; j < count; ++j) found += line[j] != 0 ? 1 : 0;
    return found;
  }
  for (Index first = 0; first < count; first += 32) {
    std::uint32_t mask = 0;
    for (Index j = 0; j < least(32, count - first); ++j)
      mask |= static_cast<std::uint32_t>(line[first + j] != 0) << static_cast<std::uint32_t>(j);
    for (; mask != 0; mask &= mask - 1) {
      const Index j = first + __builtin_ctz(mask);
      indices[found] = static_cast<std::int32_t>(j);
      values[found++] = line[j];
    }
  }
  return found;
}

}  // namespace mcap::detail::MCAP_LEVEL
