// The M-step and the distances for many small components at once, one in each lane of a vector.
// With few rows, vectors across samples spend their time on padding, on sums across lanes, and on
// waiting for Cholesky's pivots.
#pragma once

#include "kernels/simd.hpp"

namespace mcap::detail::MCAP_LEVEL {

using Floats = Vec<float>;
constexpr Index kFloats = kLanes<float>;

MCAP_INLINE Floats root(Floats x) {
  MCAP_UNROLL
  for (Index l = 0; l < kFloats; ++l) x[l] = __builtin_sqrtf(x[l]);
  return x;
}

/// Adds the products of a long pad of samples' deviations to the lower triangle of `scatters`.
MCAP_INLINE void add_lane_products(const Floats (*deviations)[kLongPad], Index dims, Index samples,
                                   float* scatters, Index ld) {
  constexpr int kCols = kRegisters == 32 ? 4 : 2;
  for (Index i = 0; i < dims; i += kPad) {
    for (Index j = 0; j < i + kPad; j += kCols) {
      float* out = scatters + (i * dims + j) * ld;
      Floats sums[kPad][kCols];
      MCAP_UNROLL
      for (int e = 0; e < kPad * kCols; ++e)
        sums[e / kCols][e % kCols] = load(out + (e / kCols * dims + e % kCols) * ld);
      for (Index s = 0; s < samples; ++s) {
        MCAP_UNROLL
        for (int e = 0; e < kPad * kCols; ++e)
          sums[e / kCols][e % kCols] += deviations[i + e / kCols][s] * deviations[j + e % kCols][s];
      }
      MCAP_UNROLL
      for (int e = 0; e < kPad * kCols; ++e)
        store(out + (e / kCols * dims + e % kCols) * ld, sums[e / kCols][e % kCols]);
    }
  }
}

inline void lane_scatters(Coordinates<float> points, const float* weights, SideBySide out) {
  const Index n = points.count, dims = padded(points.dims, kPad);
  for (Index c = 0; c < out.count; c += kFloats) {
    Floats own[kMostLaneRows / kFloats][kFloats], means[kMostLaneDims], total = {};
    for (Index s = 0; s < n; s += kFloats) {
      for (Index l = 0; l < kFloats; ++l)
        own[s / kFloats][l] = load(weights + (c + l) * points.stride + s);
      transpose<float>(own[s / kFloats]);
    }
    const auto weight = [&](std::uint64_t s) { return own[s / kFloats][s % kFloats]; };
    for (Index s = 0; s < n; ++s) total += weight(s);
    store(out.totals + c, total);
    total = total > 0 ? total : splat(1.0F);
    for (Index i = 0; i < dims; i += kPad) {
      Floats sums[kPad] = {};
      for (Index s = 0; s < n; ++s) {
        MCAP_UNROLL
        for (int l = 0; l < kPad; ++l)
          sums[l] += weight(s) * points.data[(i + l) * points.stride + s];
      }
      for (int l = 0; l < kPad; ++l)
        store(out.means + (i + l) * out.ld + c, means[i + l] = sums[l] / total);
    }
    for (Index i = 0; i < dims; ++i) {
      for (Index j = 0; j < padded(i + 1, kPad); ++j)
        store(out.scatters + (i * dims + j) * out.ld + c, Floats{});
    }
    for (Index first = 0; first < n; first += kLongPad) {
      const Index samples = least(kLongPad, n - first);
      Floats deviations[kMostLaneDims][kLongPad];
      for (Index s = 0; s < samples; ++s) {
        const Floats scale = root(weight(first + s));
        for (Index i = 0; i < dims; ++i)
          deviations[i][s] = (points.data[i * points.stride + first + s] - means[i]) * scale;
      }
      add_lane_products(deviations, dims, samples, out.scatters + c, out.ld);
    }
  }
}

/// Row i of a lower triangle that is stored without gaps.
MCAP_INLINE Floats* row_of(Floats* triangle, Index i) { return triangle + i * (i + 1) / 2; }

/// Cholesky's factors of the components from c on, with reciprocals on the diagonal, and a row of
/// zeros after them. Returns the log determinants, or infinity.
MCAP_INLINE Floats lane_factors(SideBySide in, Index c, Index dims, Index k, const float* mix,
                                float ridge, Floats* factor) {
  const Index first = c / k * k, end = least(padded(c + kFloats, k), in.count);
  for (Index i = 0; i < dims; ++i) {
    for (Index j = 0; j <= i; ++j) {
      const float* entries = in.scatters + (i * padded(dims, kPad) + j) * in.ld;
      Floats entry = splat(i == j ? ridge : 0);
      for (Index o = first; o < end; ++o) entry += entries[o] * load(mix + o * in.ld + c);
      row_of(factor, i)[j] = entry;
    }
  }
  Floats log_determinant = {};
  for (Index j = 0; j < dims; ++j) {
    Floats* above = row_of(factor, j);
    Floats pivot = above[j];
    for (Index l = 0; l < j; ++l) pivot -= above[l] * above[l];
    const auto sound = pivot > 1 / Simd<float>::kHuge && pivot < Simd<float>::kHuge;
    pivot = sound ? pivot : splat(1.0F);
    log_determinant += sound ? logarithm<float>(pivot) : splat(__builtin_inff());
    above[j] = 1 / root(pivot);
    for (Index i = j + 1; i < dims; ++i) {
      Floats* own = row_of(factor, i);
      Floats entry = own[j];
      for (Index l = 0; l < j; ++l) entry -= own[l] * above[l];
      own[j] = entry * above[j];
    }
  }
  for (Index j = 0; j <= dims; ++j) row_of(factor, dims)[j] = Floats{};
  return log_determinant;
}

/// Forward substitution for N samples from s on, two dimensions at a time.
template <int N>
MCAP_INLINE void lane_squares(Coordinates<float> points, Index s, const float* means, Index ld,
                              Floats* factor, Floats* out) {
  Floats solved[kMostLaneDims][N];
  for (int v = 0; v < N; ++v) out[v] = Floats{};
  for (Index i = 0; i < points.dims; i += 2) {
    const Floats *upper = row_of(factor, i), *lower = row_of(factor, i + 1);
    const float* from = points.data + i * points.stride + s;
    Floats a[N], b[N];
    MCAP_UNROLL
    for (int v = 0; v < N; ++v) {
      a[v] = from[v] - load(means + i * ld);
      b[v] = from[points.stride + v] - load(means + (i + 1) * ld);
    }
    for (Index l = 0; l < i; ++l) {
      MCAP_UNROLL
      for (int v = 0; v < N; ++v) {
        a[v] -= upper[l] * solved[l][v];
        b[v] -= lower[l] * solved[l][v];
      }
    }
    MCAP_UNROLL
    for (int v = 0; v < N; ++v) {
      const Floats x = solved[i][v] = a[v] * upper[i];
      const Floats y = solved[i + 1][v] = (b[v] - lower[i] * x) * lower[i + 1];
      out[v] += x * x + y * y;
    }
  }
}

inline void lane_distances(Coordinates<float> points, SideBySide in, Index k, const float* mix,
                           float ridge, float* log_determinants, float* distances) {
  constexpr int kSamples = kRegisters == 32 && kFloats >= 8 ? 8 : 4;
  for (Index c = 0; c < in.count; c += kFloats) {
    Floats factor[(kMostLaneDims + 1) * (kMostLaneDims + 2) / 2];
    store(log_determinants + c, lane_factors(in, c, points.dims, k, mix, ridge, factor));
    for (Index s = 0; s < points.count; s += kFloats) {
      Floats squares[kFloats] = {};
      for (Index v = 0; v < kFloats && s + v < points.count; v += kSamples)
        lane_squares<kSamples>(points, s + v, in.means + c, in.ld, factor, squares + v);
      transpose<float>(squares);
      for (Index l = 0; l < kFloats; ++l) {
        store(distances + (c + l) * points.stride + s,
              squares[l] < Simd<float>::kHuge ? squares[l] : splat(Simd<float>::kHuge));
      }
    }
  }
}

}  // namespace mcap::detail::MCAP_LEVEL
