// Passes over a dense matrix that memory bounds, so they read it in place, a few rows abreast.
#pragma once

#include "numerics/kernels/simd.hpp"

namespace mcap::detail::MCAP_LEVEL {

constexpr int kAbreast = 4;

MCAP_INLINE double shift_at(const double* shifts, Index i) {
  return shifts != nullptr ? shifts[i] : 0;
}

/// Calls visit(column, deviations) on whole vectors of `Rows` rows. Returns the columns done.
template <int Rows, class T, class Visit>
MCAP_INLINE Index walk_rows(Strided<T> source, Shift shift, Index top, const Visit& visit) {
  constexpr Index kStep = kLanes<double>;
  const T* from = source.data + top * source.row_stride;
  Index j = 0;
  for (; j + kStep <= source.cols; j += kStep) {
    const Vec<double> centre = shift.by_col != nullptr ? load(shift.by_col + j) : Vec<double>{};
    Vec<double> gaps[Rows];
    MCAP_UNROLL
    for (int i = 0; i < Rows; ++i) {
      // The same place in the next rows, since the hardware is slow to pick each one up.
      if (top + 2 * Rows <= source.rows)
        __builtin_prefetch(from + (i + Rows) * source.row_stride + j, 0, 2);
      gaps[i] = load_as<double>(from + i * source.row_stride + j) - centre;
      if (shift.by_row != nullptr) gaps[i] -= shift.by_row[top + i];
    }
    visit(j, gaps);
  }
  return j;
}

template <class T>
MCAP_INLINE double gap_at(Strided<T> source, Shift shift, Index i, Index j) {
  return source.data[i * source.row_stride + j] - shift_at(shift.by_col, j) -
         shift_at(shift.by_row, i);
}

template <int Rows, class T>
MCAP_INLINE void sum_rows_down(Strided<T> source, Shift shift, Index top, double* sums,
                               double* squares) {
  Index j = walk_rows<Rows>(source, shift, top, [&](Index at, const Vec<double>(&gaps)[Rows]) {
    Vec<double> first = load(sums + at), second = load(squares + at);
    MCAP_UNROLL
    for (int i = 0; i < Rows; ++i) {
      first += gaps[i];
      second += gaps[i] * gaps[i];
    }
    store(sums + at, first);
    store(squares + at, second);
  });
  for (; j < source.cols; ++j) {
    for (Index i = top; i < top + Rows; ++i) {
      const double gap = gap_at(source, shift, i, j);
      sums[j] += gap;
      squares[j] += gap * gap;
    }
  }
}

template <class T>
void sum_down(Strided<T> source, Shift shift, double* sums, double* squares) {
  Index i = 0;
  for (; i + kAbreast <= source.rows; i += kAbreast)
    sum_rows_down<kAbreast>(source, shift, i, sums, squares);
  for (; i < source.rows; ++i) sum_rows_down<1>(source, shift, i, sums, squares);
}

template <class T>
void sum_across(Strided<T> source, Shift shift, double* sums, double* squares) {
  for (Index i = 0; i < source.rows; ++i) {
    Vec<double> first = {}, second = {};
    Index j = walk_rows<1>(source, shift, i, [&](Index, const Vec<double>(&gaps)[1]) {
      first += gaps[0];
      second += gaps[0] * gaps[0];
    });
    sums[i] += sum<double>(first);
    squares[i] += sum<double>(second);
    for (; j < source.cols; ++j) {
      const double gap = gap_at(source, shift, i, j);
      sums[i] += gap;
      squares[i] += gap * gap;
    }
  }
}

template <int Rows, class T>
MCAP_INLINE void combine_some(Strided<T> source, const double* centre, Index top, Strided<double> u,
                              double* out, Index ld) {
  const Shift shift{nullptr, centre};
  const double* weights = u.data + top * u.row_stride;
  Index j = walk_rows<Rows>(source, shift, top, [&](Index at, const Vec<double>(&gaps)[Rows]) {
    for (Index c = 0; c < u.cols; ++c) {
      Vec<double> total = load(out + c * ld + at);
      MCAP_UNROLL
      for (int i = 0; i < Rows; ++i) total += weights[i * u.row_stride + c] * gaps[i];
      store(out + c * ld + at, total);
    }
  });
  for (; j < source.cols; ++j) {
    for (Index c = 0; c < u.cols; ++c) {
      for (Index i = 0; i < Rows; ++i) {
        out[c * ld + j] += weights[i * u.row_stride + c] * gap_at(source, shift, top + i, j);
      }
    }
  }
}

template <class T>
void combine_rows(Strided<T> source, const double* centre, Strided<double> u, double* out,
                  Index ld) {
  constexpr int kRows = 2 * kAbreast;
  Index i = 0;
  for (; i + kRows <= source.rows; i += kRows) combine_some<kRows>(source, centre, i, u, out, ld);
  for (; i < source.rows; ++i) combine_some<1>(source, centre, i, u, out, ld);
}

}  // namespace mcap::detail::MCAP_LEVEL
