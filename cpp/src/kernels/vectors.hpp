// Operations on rows, for the sparse products, the eigensolver and coordinate descent.
#pragma once

#include "kernels/simd.hpp"

namespace mcap::detail::MCAP_LEVEL {

constexpr Index kDoubles = kLanes<double>;

inline double dot(const double* x, const double* y, Index count) {
  Vec<double> sums[4] = {};
  Index i = 0;
  for (; i + 4 * kDoubles <= count; i += 4 * kDoubles) {
    MCAP_UNROLL
    for (int j = 0; j < 4; ++j) sums[j] += load(x + i + j * kDoubles) * load(y + i + j * kDoubles);
  }
  for (; i + kDoubles <= count; i += kDoubles) sums[0] += load(x + i) * load(y + i);
  double result = sum<double>((sums[0] + sums[1]) + (sums[2] + sums[3]));
  for (; i < count; ++i) result += x[i] * y[i];
  return result;
}

MCAP_INLINE void axpy(double alpha, const double* x, double* y, Index count) {
  Index i = 0;
  for (; i + 4 * kDoubles <= count; i += 4 * kDoubles) {
    MCAP_UNROLL
    for (Index j = i; j < i + 4 * kDoubles; j += kDoubles) {
      store(y + j, load(y + j) + alpha * load(x + j));
    }
  }
  for (; i + kDoubles <= count; i += kDoubles) store(y + i, load(y + i) + alpha * load(x + i));
  for (; i < count; ++i) y[i] += alpha * x[i];
}

template <int Rows, class T>
MCAP_INLINE void gather_some(const std::int32_t* indices, const T* values, const T* rows, Index ld,
                             Index width, T* out) {
  const T* from[Rows];
  T factors[Rows];
  MCAP_UNROLL
  for (int r = 0; r < Rows; ++r) {
    from[r] = rows + indices[r] * ld;
    factors[r] = values[r];
  }
  Index j = 0;
  for (; j + kLanes<T> <= width; j += kLanes<T>) {
    Vec<T> total = load(out + j);
    MCAP_UNROLL
    for (int r = 0; r < Rows; ++r) total += factors[r] * load(from[r] + j);
    store(out + j, total);
  }
  for (; j < width; ++j) {
    for (int r = 0; r < Rows; ++r) out[j] += factors[r] * from[r][j];
  }
}

template <class T>
void gather_rows(const std::int32_t* indices, const T* values, Index count, const T* rows, Index ld,
                 Index width, T* out) {
  Index e = 0;
  for (; e + 8 <= count; e += 8) gather_some<8>(indices + e, values + e, rows, ld, width, out);
  for (; e + 3 <= count; e += 3) gather_some<3>(indices + e, values + e, rows, ld, width, out);
  for (; e < count; ++e) gather_some<1>(indices + e, values + e, rows, ld, width, out);
}

inline void scatter_rows(const std::int32_t* indices, const double* values, Index count,
                         const double* row, Index ld, Index width, double* rows) {
  for (Index e = 0; e < count; ++e) axpy(values[e], row, rows + indices[e] * ld, width);
}

template <class T>
Index exceeding(const T* values, Index count, T threshold, std::int32_t* positions) {
  Index found = 0;
  for (Index first = 0; first < count; first += kLongPad) {
    Vec<T> hits = {};
    MCAP_UNROLL
    for (Index i = 0; i < kLongPad; i += kLanes<T>) {
      const Vec<T> x = load(values + first + i);
      hits = x * x > threshold * threshold ? splat<T>(1) : hits;
    }
    if (!any<T>(hits)) continue;
    for (Index i = first; i < first + kLongPad; ++i) {
      positions[found] = static_cast<std::int32_t>(i);
      found += values[i] * values[i] > threshold * threshold ? 1 : 0;
    }
  }
  return found;
}

/// Cyclic coordinate descent for a lasso whose Gram matrix has a unit diagonal.
inline double lasso_sweep(const double* gram, Index size, Index ld, const double* penalties,
                          double* b, double* gaps) {
  double largest = 0;
  for (Index i = 0; i < size; ++i) {
    const double pull = gaps[i] + b[i], limit = penalties[i];
    const double next = pull - (pull > limit ? limit : (pull < -limit ? -limit : pull)),
                 step = next - b[i];
    if (step == 0) continue;
    b[i] = next;
    largest = __builtin_fabs(step) > largest ? __builtin_fabs(step) : largest;
    for (Index j = 0; j < size; j += kDoubles)
      store(gaps + j, load(gaps + j) - step * load(gram + i * ld + j));
  }
  return largest;
}

/// `Rows` rows of reflect(), which share the loads of v, w, u and the product.
template <int Rows>
MCAP_INLINE void reflect_rows(double* a, Index first, Index ld, const double* v, const double* w,
                              const double* u, double* product) {
  Vec<double> sums[Rows] = {}, v_row[Rows], w_row[Rows], u_row[Rows];
  MCAP_UNROLL
  for (int r = 0; r < Rows; ++r) {
    v_row[r] = splat(v[first + r]);
    w_row[r] = splat(w[first + r]);
    u_row[r] = splat(u[first + r]);
  }
  Index j = 0;
  for (; j + kDoubles <= first; j += kDoubles) {
    const Vec<double> vj = load(v + j), wj = load(w + j), uj = load(u + j);
    Vec<double> column = load(product + j);
    MCAP_UNROLL
    for (int r = 0; r < Rows; ++r) {
      double* entry = a + (first + r) * ld + j;
      const Vec<double> x = load(entry) - v_row[r] * wj - w_row[r] * vj;
      store(entry, x);
      sums[r] += x * uj;
      column += x * u_row[r];
    }
    store(product + j, column);
  }
  MCAP_UNROLL
  for (int r = 0; r < Rows; ++r) {
    const Index i = first + r;
    double along = sum<double>(sums[r]);
    for (Index l = j; l <= i; ++l) {
      const double x = a[i * ld + l] -= v[i] * w[l] + w[i] * v[l];
      along += x * u[l];
      if (l < i) product[l] += x * u[i];
    }
    product[i] = along;
  }
}

inline void reflect(double* a, Index size, Index ld, const double* v, const double* w,
                    const double* u, double* product) {
  Index i = 0;
  for (; i + 2 <= size; i += 2) reflect_rows<2>(a, i, ld, v, w, u, product);
  if (i < size) reflect_rows<1>(a, i, ld, v, w, u, product);
}

}  // namespace mcap::detail::MCAP_LEVEL
