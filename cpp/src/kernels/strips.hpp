// One line of a sparse matrix against a strip of dense rows, which stays in registers.
#pragma once

#include "kernels/simd.hpp"

namespace mcap::detail::MCAP_LEVEL {

constexpr int kPerLine = 16 / kLanes<float>;  ///< Vectors in a cache line.

template <class T, int Vectors>
MCAP_INLINE void gather_vectors(const std::int32_t* indices, const T* values, Index count,
                                const T* rows, T* out) {
  constexpr Index kStep = kLanes<T>;
  constexpr int kWays = Vectors <= 6 ? 2 : 1;  // Separate sums hide the latency of addition.
  Vec<T> sums[kWays][Vectors] = {};
  MCAP_UNROLL
  for (int v = 0; v < Vectors; ++v) sums[0][v] = load(out + v * kStep);
  const auto add = [&](int way, Index e) {
    const T* row = rows + Index{indices[e]} * Vectors * kStep;
    MCAP_UNROLL
    for (int v = 0; v < Vectors; ++v) sums[way][v] += values[e] * load(row + v * kStep);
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

template <class T, int Vectors>
MCAP_INLINE void scatter_vectors(const std::int32_t* indices, const T* values, Index count,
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

template <class T>
void gather_strip(const std::int32_t* indices, const T* values, Index count, const T* rows,
                  Index width, T* out) {
  const auto lines = width * sizeof(T) / 64;
  if (lines == 3) gather_vectors<T, 3 * kPerLine>(indices, values, count, rows, out);
  if (lines == 2) gather_vectors<T, 2 * kPerLine>(indices, values, count, rows, out);
  if (lines == 1) gather_vectors<T, kPerLine>(indices, values, count, rows, out);
}

template <class T>
void scatter_strip(const std::int32_t* indices, const T* values, Index count, const T* row,
                   Index width, T* rows) {
  const auto lines = width * sizeof(T) / 64;
  if (lines == 3) scatter_vectors<T, 3 * kPerLine>(indices, values, count, row, rows);
  if (lines == 2) scatter_vectors<T, 2 * kPerLine>(indices, values, count, row, rows);
  if (lines == 1) scatter_vectors<T, kPerLine>(indices, values, count, row, rows);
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
