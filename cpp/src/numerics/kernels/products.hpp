// Dense matrix products, tiled to fill the vector registers.
#pragma once

#include "numerics/kernels/simd.hpp"

namespace mcap::detail::MCAP_LEVEL {

/// The hardware prefetcher is slow to pick up each new short row of a wide matrix.
template <class T>
MCAP_INLINE void prefetch_row(const T* row, Index count) {
  for (Index j = 0; j < count; j += 64 / sizeof(T)) __builtin_prefetch(row + j);
}

template <class From, class To>
void pack(Strided<From> source, Shift shift, To* out, Index ld) {
  const Index cols = source.cols;
  const double* by_col = shift.by_col;
  if (source.col_stride == 1) {
    for (Index i = 0; i < source.rows; ++i) {
      const From* __restrict from = source.data + i * source.row_stride;
      To* __restrict to = out + i * ld;
      if (i + 1 < source.rows) prefetch_row(from + source.row_stride, cols);
      if (by_col != nullptr) {
        for (Index j = 0; j < cols; ++j) to[j] = static_cast<To>(from[j] - by_col[j]);
      } else {
        const double offset = shift.by_row != nullptr ? shift.by_row[i] : 0;
        for (Index j = 0; j < cols; ++j) to[j] = static_cast<To>(from[j] - offset);
      }
    }
  } else {
    // A few columns at a time, so that both sides use whole cache lines.
    for (Index first = 0; first < cols; first += kLongPad) {
      for (Index i = 0; i < source.rows; ++i) {
        const From* from = source.data + i * source.row_stride;
        const double offset = shift.by_row != nullptr ? shift.by_row[i] : 0;
        for (Index j = first; j < least(cols, first + kLongPad); ++j) {
          out[i * ld + j] = static_cast<To>(from[j * source.col_stride] -
                                            (by_col != nullptr ? by_col[j] : offset));
        }
      }
    }
  }
  for (Index i = 0; i < source.rows; ++i) {
    for (Index j = cols; j < padded(cols, kLongPad); ++j) out[i * ld + j] = 0;
  }
}

constexpr int kDotRows = kRegisters == 32 ? 4 : 3;

/// A few rows of a against four of b. A tile at the edge repeats its last row.
template <class T>
MCAP_INLINE void dot_tile(const T* a, Index m, const T* b, Index n, Index ld, Index depth,
                          double* c, Index ldc) {
  const T *left[kDotRows], *right[4];
  MCAP_UNROLL
  for (int i = 0; i < kDotRows; ++i) left[i] = a + least(i, m - 1) * ld;
  MCAP_UNROLL
  for (int j = 0; j < 4; ++j) right[j] = b + least(j, n - 1) * ld;
  Vec<T> sums[kDotRows][4] = {};
  for (Index l = 0; l < depth; l += kLanes<T>) {
    Vec<T> x[kDotRows];
    MCAP_UNROLL
    for (int i = 0; i < kDotRows; ++i) x[i] = load(left[i] + l);
    MCAP_UNROLL
    for (int j = 0; j < 4; ++j) {
      Vec<T> y = load(right[j] + l);
#ifdef __AVX2__
      __asm__("" : "+v"(y));  // Else the load is folded into each of its uses.
#endif
      MCAP_UNROLL
      for (int i = 0; i < kDotRows; ++i) sums[i][j] += x[i] * y;
    }
  }
  MCAP_UNROLL
  for (int i = 0; i < kDotRows; ++i) {
    if (i < m) add_sums<T>(sums[i], c + i * ldc);
  }
}

template <class T>
void row_products(const T* a, Index m, const T* b, Index n, Index ld, Index depth, bool upper,
                  double* c, Index ldc) {
  constexpr Index kBand = 72;  // Rows of a that stay in L2 while b passes.
  for (Index band = 0; band < m; band += kBand) {
    for (Index j = upper ? band : 0; j < n; j += 4) {
      const Index end = least(least(m, band + kBand), upper ? j + 4 : m);
      for (Index i = band; i < end; i += kDotRows) {
        dot_tile(a + i * ld, m - i, b + j * ld, n - j, ld, depth, c + i * ldc + j, ldc);
      }
    }
  }
}

template <int Rows, int Vectors, class T>
MCAP_INLINE void outer_tile(Strided<T> a, Index first, const T* b, Index width, T* c) {
  constexpr Index kStep = kLanes<T>;
  const T* from = a.data + first * a.row_stride;
  Vec<T> sums[Rows][Vectors] = {};
  for (Index l = 0; l < a.cols; ++l, from += a.col_stride, b += width) {
    MCAP_UNROLL
    for (int i = 0; i < Rows; ++i) {
      const Vec<T> x = splat(from[i * a.row_stride]);
      MCAP_UNROLL
      for (int j = 0; j < Vectors; ++j) sums[i][j] += x * load(b + j * kStep);
    }
  }
  MCAP_UNROLL
  for (int i = 0; i < Rows; ++i) {
    T* to = c + (first + i) * width;
    MCAP_UNROLL
    for (int j = 0; j < Vectors; ++j) store(to + j * kStep, load(to + j * kStep) + sums[i][j]);
  }
}

template <int Rows, int Vectors, class T>
void outer_strip(Strided<T> a, const T* b, Index width, T* c) {
  Index i = 0;
  for (; i + Rows <= a.rows; i += Rows) outer_tile<Rows, Vectors>(a, i, b, width, c);
  for (; i < a.rows; ++i) outer_tile<1, Vectors>(a, i, b, width, c);
}

template <class T>
void accumulate(Strided<T> a, const T* b, Index width, T* c) {
  constexpr Index kStep = kLanes<T>;
  Index j = 0;
  // A single row has no others whose sums would hide the latency of its own.
  for (; a.rows == 1 && width - j >= 12 * kStep; j += 12 * kStep)
    outer_tile<1, 12>(a, 0, b + j, width, c + j);
  for (; a.rows == 1 && width - j >= 6 * kStep; j += 6 * kStep)
    outer_tile<1, 6>(a, 0, b + j, width, c + j);
  // Strips of three vectors, except that four go faster as two and two.
  for (; width - j >= 3 * kStep && width - j != 4 * kStep; j += 3 * kStep) {
    outer_strip<kRegisters / 4, 3>(a, b + j, width, c + j);
  }
  for (; width - j >= 2 * kStep; j += 2 * kStep)
    outer_strip<kRegisters == 32 ? 8 : 6, 2>(a, b + j, width, c + j);
  if (j < width) outer_strip<8, 1>(a, b + j, width, c + j);
}

}  // namespace mcap::detail::MCAP_LEVEL
