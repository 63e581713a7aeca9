// Operations on rows, for the sparse products and the eigensolver.
#pragma once

#include "numerics/kernels/simd.hpp"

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

inline void log1p(float* values, Index count) {
  const auto logs = [](Vec<float> x) {
    const Vec<float> logged = logarithm<float>(x > 0 ? 1 + x : splat(1.0F));
    return x * 0 == 0 ? logged : x;
  };
  Index i = 0;
  for (; i + kLanes<float> <= count; i += kLanes<float>) store(values + i, logs(load(values + i)));
  Vec<float> rest = {};
  __builtin_memcpy(&rest, values + i, (count - i) * sizeof(float));
  rest = logs(rest);
  __builtin_memcpy(values + i, &rest, (count - i) * sizeof(float));
}

inline void scatter_rows(const std::int32_t* indices, const double* values, Index count,
                         const double* row, Index ld, Index width, double* rows) {
  for (Index e = 0; e < count; ++e) axpy(values[e], row, rows + indices[e] * ld, width);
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

inline void bisect(const double* diagonal, const double* beside, Index size, double bound,
                   Index first, double* values) {
  constexpr Index kVectors = kBisected / kDoubles;
  Vec<double> middle[kVectors] = {};
  for (int round = 0; round < 54; ++round) {
    // Sturm's sequence, as the minors themselves: their ratios would take a division a row.
    Vec<double> minor[kVectors], before[kVectors] = {}, above[kVectors] = {};
    for (Vec<double>& product : minor) product = splat(1.0);
    for (Index i = 0; i < size; ++i) {
      // With the tiny term, a minor of zero is never followed by another.
      const double square = beside[i] * beside[i] + 1e-40;
      MCAP_UNROLL
      for (Index v = 0; v < kVectors; ++v) {
        const Vec<double> next = (diagonal[i] - middle[v]) * minor[v] - square * before[v];
        above[v] = (next < 0) == (minor[v] < 0) ? above[v] + 1 : above[v];
        before[v] = minor[v];
        minor[v] = next;
        if (i % 4 < 3) continue;
        const Vec<double> scale =
            1 / ((next < 0 ? -next : next) + (before[v] < 0 ? -before[v] : before[v]));
        minor[v] *= scale;
        before[v] *= scale;
      }
    }
    bound /= 2;
    for (Index v = 0; v < kVectors; ++v) {
      const Vec<double> rank = places<double>() + static_cast<double>(first + v * kDoubles);
      middle[v] += above[v] > rank ? splat(bound) : splat(-bound);
    }
  }
  __builtin_memcpy(values, middle, sizeof middle);
}

}  // namespace mcap::detail::MCAP_LEVEL
