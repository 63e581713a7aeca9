// Threaded products of a shifted matrix, which is read in place, a cache-sized block at a time.
// The split into tasks depends on the shape alone, so results do not depend on the threads.
#pragma once

#include "numerics/kernels/kernels.hpp"
#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

template <class T>
Strided<T> transposed(Strided<T> a) {
  return {a.data, a.cols, a.rows, a.col_stride, a.row_stride};
}

template <class T>
Strided<T> block(Strided<T> a, Index row, Index col, Index rows, Index cols) {
  return {a.data + row * a.row_stride + col * a.col_stride, rows, cols, a.row_stride, a.col_stride};
}

/// The shift of the block that starts at (row, col).
inline Shift from_corner(Shift shift, Index row, Index col) {
  return {shift.by_row != nullptr ? shift.by_row + row : nullptr,
          shift.by_col != nullptr ? shift.by_col + col : nullptr};
}

inline Shift transposed(Shift shift) { return {shift.by_col, shift.by_row}; }

inline Strided<double> strided(const MatrixRef& a) {
  return {a.data(), a.rows(), a.cols(), a.outerStride(), 1};
}

/// An uninitialised matrix that may be large. Refuses what cannot fit in memory.
Matrix allocate(Index rows, Index cols);

/// (a - shift) b, in double precision.
template <class T>
Matrix product(Context& context, Strided<T> a, Shift shift, const MatrixRef& b);

inline Matrix product(Context& context, Strided<double> a, const MatrixRef& b) {
  return product(context, a, Shift{}, b);
}

/// a' b.
inline Matrix inner_products(Context& context, const MatrixRef& a, const MatrixRef& b) {
  return product(context, transposed(strided(a)), b);
}

Matrix inner_products(const MatrixRef& a, const Compressed& b);

/// A row for each column of a - shift: its sum, and the sum of its squares.
template <class T>
Matrix column_sums(Context& context, Strided<T> a, Shift shift);

}  // namespace mcap::detail
