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

inline void gather_rows(const std::int32_t* indices, const double* values, Index count,
                        const double* rows, Index ld, Index width, double* out) {
  Index e = 0;
  for (; e + 4 <= count; e += 4) {
    const double* __restrict r0 = rows + indices[e] * ld;
    const double* __restrict r1 = rows + indices[e + 1] * ld;
    const double* __restrict r2 = rows + indices[e + 2] * ld;
    const double* __restrict r3 = rows + indices[e + 3] * ld;
    const double v0 = values[e], v1 = values[e + 1], v2 = values[e + 2], v3 = values[e + 3];
    Index j = 0;
    for (; j + kDoubles <= width; j += kDoubles) {
      store(out + j, load(out + j) + v0 * load(r0 + j) + v1 * load(r1 + j) + v2 * load(r2 + j) +
                         v3 * load(r3 + j));
    }
    for (; j < width; ++j) out[j] += v0 * r0[j] + v1 * r1[j] + v2 * r2[j] + v3 * r3[j];
  }
  for (; e < count; ++e) axpy(values[e], rows + indices[e] * ld, out, width);
}

inline void scatter_rows(const std::int32_t* indices, const double* values, Index count,
                         const double* row, Index ld, Index width, double* rows) {
  for (Index e = 0; e < count; ++e) axpy(values[e], row, rows + indices[e] * ld, width);
}

inline Index exceeding(const double* values, Index count, double threshold,
                       std::int32_t* positions) {
  Index found = 0;
  for (Index first = 0; first < count; first += kLongPad) {
    Vec<double> hits = {};
    MCAP_UNROLL
    for (Index i = 0; i < kLongPad; i += kDoubles) {
      const Vec<double> x = load(values + first + i);
      hits = x * x > threshold * threshold ? splat(1.0) : hits;
    }
    if (sum<double>(hits) == 0) continue;
    for (Index i = first; i < first + kLongPad; ++i) {
      positions[found] = static_cast<std::int32_t>(i);
      found += __builtin_fabs(values[i]) > threshold ? 1 : 0;
    }
  }
  return found;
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
