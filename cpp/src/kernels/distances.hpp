// Cholesky factors, and the distances of samples from centres.
#pragma once

#include "kernels/simd.hpp"

namespace mcap::detail::MCAP_LEVEL {

// A factor's rows are padded to 32 bytes only.
template <class T>
constexpr Index kShortLanes = kLanes<T> / (sizeof(Vec<T>) > 32 ? 2 : 1);
template <class T>
using Short = typename Sized<T, kShortLanes<T>>::Vec;

/// row[0, Vectors) -= the sum over earlier rows l of factor[l][i] * factor[l][column...].
template <class T, int Vectors>
MCAP_INLINE void eliminate(const T* factor, Index i, Index column, Index ld, T* row) {
  Short<T> sums[Vectors];
  MCAP_UNROLL
  for (int v = 0; v < Vectors; ++v)
    sums[v] = load<T, kShortLanes<T>>(row + column + v * kShortLanes<T>);
  for (Index l = 0; l < i; ++l, factor += ld) {
    MCAP_UNROLL
    for (int v = 0; v < Vectors; ++v)
      sums[v] -= factor[i] * load<T, kShortLanes<T>>(factor + column + v * kShortLanes<T>);
  }
  MCAP_UNROLL
  for (int v = 0; v < Vectors; ++v)
    store<T, kShortLanes<T>>(row + column + v * kShortLanes<T>, sums[v]);
}

template <class T>
bool cholesky(const double* a, Index dims, Index ld, T* factor, double* pivots) {
  constexpr Index kStep = kShortLanes<T>;
  const Index width = padded(dims, kStep);
  for (Index i = 0; i < dims; ++i) {
    for (Index j = i / kStep * kStep; j < width; j += kStep) {
      Short<T> entries;
      MCAP_UNROLL
      for (Index l = 0; l < kStep; ++l) entries[l] = static_cast<T>(a[i * ld + j + l]);
      store<T, kShortLanes<T>>(factor + i * ld + j, entries);
    }
  }
  for (Index i = 0; i < dims; ++i) {
    T* row = factor + i * ld;
    const Index first = i / kStep * kStep;
    Index j = first;
    for (; j + 4 * kStep <= width; j += 4 * kStep) eliminate<T, 4>(factor, i, j, ld, row);
    if (width - j == 3 * kStep) eliminate<T, 3>(factor, i, j, ld, row);
    if (width - j == 2 * kStep) eliminate<T, 2>(factor, i, j, ld, row);
    if (width - j == kStep) eliminate<T, 1>(factor, i, j, ld, row);
    if (!(row[i] > 1 / Simd<T>::kHuge)) return false;
    pivots[i] = row[i];
    const auto reciprocal = static_cast<T>(1 / __builtin_sqrt(row[i]));
    for (j = first; j < width; j += kStep)
      store<T, kShortLanes<T>>(row + j, load<T, kShortLanes<T>>(row + j) * reciprocal);
    row[i] = reciprocal;
  }
  return true;
}

/// Calls body(first sample, Count<vectors>) over the padded samples, in as wide steps as fit.
template <class T, class Body>
MCAP_INLINE void in_vectors(Index count, const Body& body) {
  constexpr Index kStep = kLanes<T>;
  const Index end = padded(count, kLongPad);
  Index s = 0;
  if constexpr (kRegisters == 32) {
    for (; s + 4 * kStep <= end; s += 4 * kStep) body(s, Count<4>{});
  }
  for (; s + 2 * kStep <= end; s += 2 * kStep) body(s, Count<2>{});
  if constexpr (2 * kStep > kLongPad) {
    if (s < end) body(s, Count<1>{});
  }
}

/// Forward substitution on N vectors of samples, four dimensions at a time. The factor's rows
/// past `dims` are zero, so padded dimensions add nothing. Gives the squared lengths too.
template <int N, class T>
MCAP_INLINE void whiten(Coordinates<T> points, Index s, const T* mean, const T* factor, Index ld,
                        Vec<T> (*solved)[N], Vec<T> (&squares)[N]) {
  for (Index first = 0; first < points.dims; first += 4) {
    Vec<T> y[4][N];
    MCAP_UNROLL
    for (int i = 0; i < 4; ++i) {
      const T* from = points.data + (first + i) * points.stride + s;
      MCAP_UNROLL
      for (int v = 0; v < N; ++v)
        y[i][v] = load(from + v * kLanes<T>) - (mean != nullptr ? mean[first + i] : 0);
    }
    const T* row = factor + first;
    for (Index l = 0; l < first; ++l, row += ld) {
      MCAP_UNROLL
      for (int i = 0; i < 4; ++i) {
        MCAP_UNROLL
        for (int v = 0; v < N; ++v) y[i][v] -= row[i] * solved[l][v];
      }
    }
    MCAP_UNROLL
    for (int i = 0; i < 4; ++i, row += ld) {
      MCAP_UNROLL
      for (int v = 0; v < N; ++v) {
        const Vec<T> x = solved[first + i][v] = y[i][v] * row[i];
        squares[v] += x * x;
        MCAP_UNROLL
        for (int j = i + 1; j < 4; ++j) y[j][v] -= row[j] * x;
      }
    }
  }
}

template <int N, class T>
MCAP_INLINE void store_distances(T* out, const Vec<T> (&squares)[N]) {
  MCAP_UNROLL
  for (int v = 0; v < N; ++v) {
    store(out + v * kLanes<T>, squares[v] < Simd<T>::kHuge ? squares[v] : splat(Simd<T>::kHuge));
  }
}

template <class T>
void distances(Coordinates<T> points, const T* mean, const T* factor, Index ld, T* out) {
  in_vectors<T>(points.count, [&](Index s, auto count) {
    constexpr int kN = decltype(count)::kValue;
    Vec<T> solved[kMaxDimension][kN], squares[kN] = {};
    whiten<kN>(points, s, mean, factor, ld, solved, squares);
    store_distances<kN>(out + s, squares);
  });
}

/// Calls take(j, squared distances) for `Centres` centres from j on.
template <int Centres, int N, class T, class Take>
MCAP_INLINE void from_some(const Vec<T> (*points)[N], Index dims, const T* centres, Index j,
                           Index ld, const Take& take) {
  Vec<T> squares[Centres][N] = {};
  for (Index l = 0; l < dims; ++l) {
    MCAP_UNROLL
    for (int c = 0; c < Centres; ++c) {
      MCAP_UNROLL
      for (int v = 0; v < N; ++v) {
        const Vec<T> gap = points[l][v] - centres[(j + c) * ld + l];
        squares[c][v] += gap * gap;
      }
    }
  }
  MCAP_UNROLL
  for (int c = 0; c < Centres; ++c) take(j + c, squares[c]);
}

/// The same for all, four at a time where it can: fewer sums would wait on one another.
template <int N, class T, class Take>
MCAP_INLINE void from_centres(const Vec<T> (*points)[N], Index dims, const T* centres, Index k,
                              Index ld, const Take& take) {
  Index j = 0;
  for (; j + 4 <= k; j += 4) from_some<4, N, T>(points, dims, centres, j, ld, take);
  for (; j + 2 <= k; j += 2) from_some<2, N, T>(points, dims, centres, j, ld, take);
  if (j < k) from_some<1, N, T>(points, dims, centres, j, ld, take);
}

template <class T>
void whiten_means(T* means, Index k, Index dims, const T* factor, Index ld) {
  // A vector of means at a time, as if they were samples.
  constexpr Index kStep = kLanes<T>;
  for (Index first = 0; first < k; first += kStep) {
    const Index count = least(kStep, k - first);
    Vec<T> solved[kMaxDimension][1], unused[1] = {};
    T across[kMaxDimension * kStep];
    for (Index l = 0; l < padded(dims, kPad); ++l) {
      for (Index j = 0; j < kStep; ++j)
        across[l * kStep + j] = j < count ? means[(first + j) * ld + l] : 0;
    }
    whiten<1, T>({across, count, dims, kStep}, 0, nullptr, factor, ld, solved, unused);
    for (Index l = 0; l < dims; ++l) {
      for (Index j = 0; j < count; ++j) means[(first + j) * ld + l] = solved[l][0][j];
    }
  }
}

template <class T>
void shared_distances(Coordinates<T> points, const T* means, Index k, const T* factor, Index ld,
                      T* out) {
  in_vectors<T>(points.count, [&](Index s, auto count) {
    constexpr int kN = decltype(count)::kValue;
    Vec<T> solved[kMaxDimension][kN], unused[kN] = {};
    whiten<kN, T>(points, s, nullptr, factor, ld, solved, unused);
    from_centres<kN, T>(solved, points.dims, means, k, ld,
                        [&](Index j, const Vec<T>(&squares)[kN]) {
                          store_distances<kN>(out + j * points.stride + s, squares);
                        });
  });
}

/// As from_centres, for N vectors of the points from sample s on.
template <int N, class Take>
MCAP_INLINE void from_stored(Coordinates<float> points, Index s, const float* centres, Index k,
                             const Take& take) {
  Vec<float> copy[kMaxDimension][N];
  for (Index l = 0; l < points.dims; ++l) {
    __builtin_memcpy(copy[l], points.data + l * points.stride + s, sizeof copy[l]);
  }
  from_centres<N, float>(copy, points.dims, centres, k, points.dims, take);
}

inline void to_centres(Coordinates<float> points, const float* centres, Index k,
                       const float* limits, float* distances) {
  in_vectors<float>(points.count, [&](Index s, auto count) {
    constexpr int kN = decltype(count)::kValue;
    from_stored<kN>(points, s, centres, k, [&](Index j, const Vec<float>(&squares)[kN]) {
      MCAP_UNROLL
      for (int v = 0; v < kN; ++v) {
        const Index at = s + v * kLanes<float>;
        const Vec<float> limit = load(limits + at);
        store(distances + j * points.stride + at, squares[v] < limit ? squares[v] : limit);
      }
    });
  });
}

inline void nearest(Coordinates<float> points, const float* centres, Index k, std::int32_t* labels,
                    float* distances) {
  using Bits = Simd<float>::Bits;
  in_vectors<float>(points.count, [&](Index s, auto count) {
    constexpr int kN = decltype(count)::kValue;
    Vec<float> best[kN] = {};
    Bits owner[kN] = {};
    from_stored<kN>(points, s, centres, k, [&](Index j, const Vec<float>(&squares)[kN]) {
      MCAP_UNROLL
      for (int v = 0; v < kN; ++v) {
        owner[v] = squares[v] < best[v] ? Bits{} + static_cast<std::uint32_t>(j) : owner[v];
        best[v] = j == 0 ? squares[v] : (squares[v] < best[v] ? squares[v] : best[v]);
      }
    });
    __builtin_memcpy(labels + s, owner, sizeof owner);
    __builtin_memcpy(distances + s, best, sizeof best);
  });
}

inline Index cheapest_merger(Coordinates<float> centres, const float* shares, Index own,
                             float* cost) {
  constexpr Index kStep = kLanes<float>;
  // Places are held as floats, which is exact for any tree that fits in memory.
  Vec<float> best = splat(__builtin_inff()), place = {};
  in_vectors<float>(centres.count, [&](Index s, auto count) {
    constexpr int kN = decltype(count)::kValue;
    Vec<float> squares[kN] = {};
    const float* row = centres.data;
    for (Index l = 0; l < centres.dims; ++l, row += centres.stride) {
      MCAP_UNROLL
      for (int v = 0; v < kN; ++v) {
        const Vec<float> gap = load(row + s + v * kStep) - row[own];
        squares[v] += gap * gap;
      }
    }
    MCAP_UNROLL
    for (int v = 0; v < kN; ++v) {
      const Vec<float> at = places<float>() + static_cast<float>(s + v * kStep);
      Vec<float> added = squares[v] / (load(shares + s + v * kStep) + shares[own]);
      added = at < static_cast<float>(centres.count) ? added : best;
      added = at != static_cast<float>(own) ? added : best;
      place = added < best ? at : place;
      best = added < best ? added : best;
    }
  });
  *cost = smallest<float>(best);
  return static_cast<Index>(smallest<float>(best == *cost ? place : splat(Simd<float>::kHuge)));
}

}  // namespace mcap::detail::MCAP_LEVEL
