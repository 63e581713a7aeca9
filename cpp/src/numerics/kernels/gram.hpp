// Gram matrices as outer products of packed panels, three vectors wide.
#pragma once

#include "numerics/kernels/simd.hpp"

namespace mcap::detail::MCAP_LEVEL {

template <class T>
constexpr Index kPanel = 3 * kLanes<T>;
/// As many rows as fill the registers and divide a panel.
constexpr int kTileRows = MCAP_VECTOR_BYTES == 16 ? 3 * kRegisters / 16 : kRegisters / 4;

/// The subtraction is in double precision, so that a large offset loses nothing.
template <class To, class From>
MCAP_INLINE Vec<To> load_shifted(const From* from, const double* shifts, double shift) {
  using Doubles = typename Sized<double, kLanes<To>>::Vec;
  typename Sized<From, kLanes<To>>::Vec value;
  Doubles each = {};
  __builtin_memcpy(&value, from, sizeof value);
  if (shifts != nullptr) __builtin_memcpy(&each, shifts, sizeof each);
  const Doubles wide = __builtin_convertvector(value, Doubles);
  return __builtin_convertvector(shifts != nullptr ? wide - each : wide - shift, Vec<To>);
}

/// One vector's worth of rows from a row-major source. Returns the columns done.
template <bool ByCol, class From, class To>
MCAP_INLINE Index pack_transposed(Strided<From> source, Shift shift, Index top,
                                  const std::int32_t* positions, To* out) {
  constexpr Index kStep = kLanes<To>;
  const Index height = least(kStep, source.rows - top);
  Index l = 0;
  for (; l + kStep <= source.cols; l += kStep) {
    Vec<To> rows[kStep];
    const From* from = source.data + top * source.row_stride + l;
    MCAP_UNROLL
    for (Index i = 0; i < kStep; ++i) {
      rows[i] = Vec<To>{};
      if (i >= height) continue;
      MCAP_UNROLL
      for (unsigned byte = 0; byte < kStep * sizeof(From); byte += 64) {
        __builtin_prefetch(reinterpret_cast<const char*>(from) + 384 + byte);
      }
      rows[i] = ByCol ? load_shifted<To>(from, shift.by_col + l, 0)
                      : load_shifted<To>(from, nullptr,
                                         shift.by_row != nullptr ? shift.by_row[top + i] : 0);
      if (i + 1 < height) from += source.row_stride;
    }
    transpose<To>(rows);
    MCAP_UNROLL
    for (Index j = 0; j < kStep; ++j) store(out + positions[l + j] * kPanel<To> + top, rows[j]);
  }
  return l;
}

template <class From, class To>
void pack_panel(Strided<From> source, Shift shift, const std::int32_t* positions, To* out) {
  constexpr Index kStep = kLanes<To>;
  for (Index top = 0; top < source.rows; top += kStep) {
    const Index height = least(kStep, source.rows - top);
    Index l = 0;
    if (source.col_stride == 1) {
      l = shift.by_col != nullptr ? pack_transposed<true>(source, shift, top, positions, out)
                                  : pack_transposed<false>(source, shift, top, positions, out);
    }
    const double* by_row = shift.by_row != nullptr ? shift.by_row + top : nullptr;
    for (; l < source.cols; ++l) {
      const From* from = source.data + top * source.row_stride + l * source.col_stride;
      const double offset = shift.by_col != nullptr ? shift.by_col[l] : 0;
      Vec<To> column = {};
      if (source.row_stride == 1 && height == kStep) {
        if (l + 8 < source.cols) __builtin_prefetch(from + 8 * source.col_stride);
        column = load_shifted<To>(from, by_row, offset);
      } else {
        for (Index i = 0; i < height; ++i) {
          column[i] = static_cast<To>(from[i * source.row_stride] -
                                      (by_row != nullptr ? by_row[i] : offset));
        }
      }
      store(out + positions[l] * kPanel<To> + top, column);
    }
  }
}

template <class T, int Vectors>
void panel_tile(const T* a, const T* b, const Segment* segments, Index count, Stack<T> out) {
  constexpr Index kStep = kLanes<T>;
  Index l = 0;
  for (const Segment* segment = segments; segment < segments + count; ++segment) {
    Vec<T> sums[kTileRows][Vectors] = {};
    for (; l < segment->end; ++l, a += kPanel<T>, b += kPanel<T>) {
      Vec<T> y[Vectors];
      __builtin_prefetch(a + 12 * kPanel<T>);
      MCAP_UNROLL
      for (int v = 0; v < Vectors; ++v) {
        if (v * MCAP_VECTOR_BYTES % 64 == 0) __builtin_prefetch(b + 12 * kPanel<T> + v * kStep);
        y[v] = load(b + v * kStep);
      }
      MCAP_UNROLL
      for (int i = 0; i < kTileRows; ++i) {
        MCAP_UNROLL
        for (int v = 0; v < Vectors; ++v) sums[i][v] += a[i] * y[v];
      }
    }
    for (Index s = 0; s < out.count; ++s) {
      const auto weight = static_cast<T>(segment->weights[s]);
      if (weight == 0) continue;
      T* to = out.data + s * out.gap;
      MCAP_UNROLL
      for (int i = 0; i < kTileRows; ++i, to += out.ld) {
        MCAP_UNROLL
        for (int v = 0; v < Vectors; ++v)
          store(to + v * kStep, load(to + v * kStep) + weight * sums[i][v]);
      }
    }
  }
}

template <class T>
void panel_products(const T* a, Index m, const T* b, Index n, const Segment* segments, Index count,
                    Stack<T> out) {
  constexpr Index kStep = kLanes<T>;
  for (Index i = 0; i < m; i += kTileRows) {
    const Index skip = a == b ? i / kStep * kStep : 0, vectors = (padded(n, kStep) - skip) / kStep;
    Stack<T> tile = out;
    tile.data += i * out.ld + skip;
    if (vectors == 3) panel_tile<T, 3>(a + i, b + skip, segments, count, tile);
    if (vectors == 2) panel_tile<T, 2>(a + i, b + skip, segments, count, tile);
    if (vectors == 1) panel_tile<T, 1>(a + i, b + skip, segments, count, tile);
  }
}

template <class T>
void panel_sums(const T* a, const Segment* segments, Index count, Stack<T> out) {
  Index l = 0;
  for (const Segment* segment = segments; segment < segments + count; ++segment) {
    Vec<T> sums[3] = {};
    for (; l < segment->end; ++l) {
      MCAP_UNROLL
      for (int v = 0; v < 3; ++v) sums[v] += load(a + l * kPanel<T> + v * kLanes<T>);
    }
    for (Index s = 0; s < out.count; ++s) {
      const auto root = static_cast<T>(__builtin_sqrt(segment->weights[s]));
      T* to = out.data + s * out.gap;
      for (int v = 0; v < 3; ++v, to += kLanes<T>) store(to, load(to) + root * sums[v]);
    }
  }
}

}  // namespace mcap::detail::MCAP_LEVEL
