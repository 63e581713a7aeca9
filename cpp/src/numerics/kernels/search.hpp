// The inner loops of the search: cluster sums, votes, and many small eigenproblems at once.
#pragma once

#include "numerics/kernels/simd.hpp"

namespace mcap::detail::MCAP_LEVEL {

inline void sum_by_label(const float* rows, Index count, Index width, const std::int32_t* labels,
                         float* sums) {
  for (Index i = 0; i < count; ++i, rows += width) {
    float* to = sums + labels[i] * width;
    for (Index l = 0; l < width; l += kLanes<float>) store(to + l, load(to + l) + load(rows + l));
  }
}

inline void most_voted(const std::int32_t* const* labels, Index voters, Index count,
                       const float* tables, Index k, Index width, std::int32_t* out) {
  constexpr Index kStep = kLanes<float>, kRows = 4;  // Several rows hide the latency of addition.
  for (Index first = 0; first < count; first += kRows) {
    Vec<float> fewest[kRows] = {}, owner[kRows] = {};  // Of the votes, negated.
    for (Index l = 0; l < k; l += kStep) {
      Vec<float> sums[kRows] = {};
      for (Index v = 0; v < voters; ++v) {
        const float* table = tables + v * k * width + l;
        MCAP_UNROLL
        for (Index r = 0; r < kRows; ++r)
          sums[r] -= load(table + labels[v][least(first + r, count - 1)] * width);
      }
      MCAP_UNROLL
      for (Index r = 0; r < kRows; ++r) {
        owner[r] = sums[r] < fewest[r] ? places<float>() + static_cast<float>(l) : owner[r];
        fewest[r] = sums[r] < fewest[r] ? sums[r] : fewest[r];
      }
    }
    for (Index r = 0; r < least(kRows, count - first); ++r) {
      const Vec<float> winners =
          fewest[r] == smallest<float>(fewest[r]) ? owner[r] : splat(Simd<float>::kHuge);
      out[first + r] = static_cast<std::int32_t>(smallest<float>(winners));
    }
  }
}

MCAP_INLINE Vec<float> root_of(Vec<float> x) {
  MCAP_UNROLL
  for (Index l = 0; l < kLanes<float>; ++l) x[l] = __builtin_sqrtf(x[l]);
  return x;
}

/// Householder's reduction of a packed lower triangle, from the last row up. beside[i] joins i and
/// i + 1. `z` is reflected too.
MCAP_INLINE void tridiagonalise(Vec<float>* a, Index n, Vec<float>* diagonal, Vec<float>* beside,
                                Vec<float>* z) {
  constexpr float kNil = 1e-12F;
  Vec<float> w[kSmallEigen];
  for (Index i = n - 1; i > 0; --i) {
    Vec<float>* u = a + i * (i + 1) / 2;
    diagonal[i] = u[i];
    Vec<float> norm = {}, along = {}, bend = {};
    for (Index j = 0; j < i; ++j) norm += u[j] * u[j];
    norm = root_of(norm);
    beside[i - 1] = u[i - 1] > 0 ? -norm : norm;
    u[i - 1] -= beside[i - 1];
    const Vec<float> scale = norm > kNil ? 1 / root_of(-beside[i - 1] * u[i - 1]) : Vec<float>{};
    for (Index j = 0; j < i; ++j) along += (u[j] *= scale) * z[j];
    const Vec<float>* row = a;
    for (Index j = 0; j < i; row += ++j) {
      const Vec<float> weight = u[j];
      Vec<float> dot = row[j] * weight;
      for (Index l = 0; l < j; ++l) dot += row[l] * u[l], w[l] += row[l] * weight;
      w[j] = dot;
    }
    for (Index j = 0; j < i; ++j) bend += w[j] * u[j];
    Vec<float>* entries = a;
    for (Index j = 0; j < i; entries += ++j) {
      const Vec<float> x = u[j], y = w[j] -= 0.5F * bend * x;
      z[j] -= along * x;
      for (Index l = 0; l <= j; ++l) entries[l] = entries[l] - x * w[l] - y * u[l];
    }
  }
  diagonal[0] = a[0];
}

/// The QL algorithm with Wilkinson's shift, as in EISPACK's tql2, which rotates `z` in place of the
/// eigenvectors. A lane that has converged goes on with the others, to no effect.
MCAP_INLINE void diagonalise(Vec<float>* d, Vec<float>* e, Index n, Vec<float>* z) {
  constexpr float kTolerance = 1e-6F, kNil = 1e-12F;
  constexpr int kMostSweeps = 30;
  const Vec<float> zero = {}, one = splat(1.0F);
  Vec<float> shifted = {};
  for (Index l = 0; l < n; d[l++] += shifted) {
    for (int sweep = 0; l + 1 < n && sweep < kMostSweeps; ++sweep) {
      const Vec<float> square = e[l] * e[l], half = (d[l + 1] - d[l]) * 0.5F;
      if (above<float>(square, kTolerance * kTolerance) == 0) break;
      const Vec<float> radius = root_of(half * half + square) + kNil;
      const Vec<float> shift = d[l] - square / (half < 0 ? half - radius : half + radius);
      shifted += shift;
      Vec<float> p = d[n - 1] - shift, c = one, s = zero;
      for (Index i = n - 2; i >= l; --i) {
        const Vec<float> beside = e[i] * e[i] > kNil * kNil ? e[i] : zero, diagonal = d[i] - shift;
        const Vec<float> g = c * beside, h = c * p, r = root_of(p * p + beside * beside);
        e[i + 1] = s * r;
        const Vec<float> inverse = 1 / r;
        s = r > kNil ? beside * inverse : zero;
        c = r > kNil ? p * inverse : one;
        p = c * diagonal - s * g;
        d[i + 1] = h + s * (c * g + s * diagonal);
        const Vec<float> next = z[i + 1];
        z[i + 1] = s * z[i] + c * next;
        z[i] = c * z[i] - s * next;
      }
      e[l] = s * p;
      d[l] = c * p;
    }
  }
}

inline void small_eigenproblems(const float* triangles, Index size, float* vectors, float* values) {
  Vec<float> a[kSmallEigen * (kSmallEigen + 1) / 2], d[kSmallEigen], e[kSmallEigen], z[kSmallEigen];
  for (Index lane = 0; lane < kLongPad; lane += kLanes<float>) {
    for (Index i = 0; i < size * (size + 1) / 2; ++i) a[i] = load(triangles + i * kLongPad + lane);
    for (Index i = 0; i < size; ++i) z[i] = load(vectors + i * kLongPad + lane);
    tridiagonalise(a, size, d, e, z);
    diagonalise(d, e, size, z);
    for (Index i = 0; i < size; ++i) {
      store(values + i * kLongPad + lane, d[i]);
      store(vectors + i * kLongPad + lane, z[i]);
    }
  }
}

}  // namespace mcap::detail::MCAP_LEVEL
