// Cholesky factors, and the distances of samples from centres.
#pragma once

#include "numerics/kernels/simd.hpp"

namespace mcap::detail::MCAP_LEVEL {

// A factor's rows are padded to 32 bytes only.
template <class T>
constexpr Index kShortLanes = kLanes<T> / (sizeof(Vec<T>) > 32 ? 2 : 1);
template <class T>
using Short = typename Sized<T, kShortLanes<T>>::Vec;

/// From the four rows at i, in `Vectors` from `column` on, takes the sum over earlier rows l of
/// factor[l][row] * factor[l][column].
template <class T, int Vectors>
MCAP_INLINE void eliminate(T* factor, Index i, Index column, Index ld) {
  constexpr Index kStep = kShortLanes<T>;
  T* rows = factor + i * ld + column;
  Short<T> sums[kPad][Vectors];
  MCAP_UNROLL
  for (int e = 0; e < kPad * Vectors; ++e)
    sums[e / Vectors][e % Vectors] = load<T, kStep>(rows + e / Vectors * ld + e % Vectors * kStep);
  for (Index l = 0; l < i; ++l, factor += ld) {
    MCAP_UNROLL
    for (int e = 0; e < kPad * Vectors; ++e)
      sums[e / Vectors][e % Vectors] -=
          factor[i + e / Vectors] * load<T, kStep>(factor + column + e % Vectors * kStep);
  }
  MCAP_UNROLL
  for (int e = 0; e < kPad * Vectors; ++e)
    store<T, kStep>(rows + e / Vectors * ld + e % Vectors * kStep, sums[e / Vectors][e % Vectors]);
}

/// Finishes four rows that have met all earlier ones, and whose diagonal starts at column i. Those
/// past the first `used` become zeros. Only the divisions wait on one another, and not the roots.
template <class T>
MCAP_INLINE bool finish_rows(T* rows, Index i, Index used, Index width, Index ld, double* pivots) {
  constexpr Index kStep = kShortLanes<T>;
  T corner[kPad][kPad], multiples[kPad][kPad], reciprocals[kPad];
  MCAP_UNROLL
  for (int r = 0; r < kPad; ++r) {
    MCAP_UNROLL
    for (int c = r; c < kPad; ++c) corner[r][c] = rows[r * ld + i + c];
  }
  MCAP_UNROLL
  for (int r = 0; r < kPad; ++r) {
    T inverse = 0;
    if (r < used) {
      if (!(corner[r][r] > 1 / Simd<T>::kHuge)) return false;
      pivots[r] = corner[r][r];
      inverse = 1 / corner[r][r];
    }
    reciprocals[r] = static_cast<T>(__builtin_sqrt(inverse));
    MCAP_UNROLL
    for (int s = r + 1; s < kPad; ++s) {
      multiples[r][s] = corner[r][s] * inverse;
      MCAP_UNROLL
      for (int c = s; c < kPad; ++c) corner[s][c] -= multiples[r][s] * corner[r][c];
    }
  }
  for (Index j = i / kStep * kStep; j < width; j += kStep) {
    Short<T> solved[kPad];
    MCAP_UNROLL
    for (int s = 0; s < kPad; ++s) {
      solved[s] = load<T, kStep>(rows + s * ld + j);
      MCAP_UNROLL
      for (int r = 0; r < s; ++r) solved[s] -= multiples[r][s] * solved[r];
      store<T, kStep>(rows + s * ld + j, solved[s] * reciprocals[s]);
    }
  }
  MCAP_UNROLL
  for (int r = 0; r < kPad; ++r) rows[r * ld + i + r] = reciprocals[r];
  return true;
}

template <class T>
bool cholesky(const double* a, Index dims, Index ld, T* factor, double* pivots) {
  constexpr Index kStep = kShortLanes<T>;
  const Index height = padded(dims, kPad), width = padded(height, kStep);
  for (Index i = 0; i < height; ++i) {
    for (Index j = i / kPad * kPad / kStep * kStep; j < width; j += kStep) {
      Short<T> entries = {};
      if (i < dims) {
        MCAP_UNROLL
        for (Index l = 0; l < kStep; ++l) entries[l] = static_cast<T>(a[i * ld + j + l]);
      }
      store<T, kStep>(factor + i * ld + j, entries);
    }
  }
  for (Index i = 0; i < dims; i += kPad) {
    Index j = i / kStep * kStep;
    for (; i > 0 && j + 2 * kStep <= width; j += 2 * kStep) eliminate<T, 2>(factor, i, j, ld);
    if (i > 0 && j < width) eliminate<T, 1>(factor, i, j, ld);
    if (!finish_rows(factor + i * ld, i, dims - i, width, ld, pivots + i)) return false;
  }
  return true;
}

/// Calls body(first sample, Count<vectors>) over the padded samples, in as wide steps as fit.
template <class T, int Widest = kRegisters / 8, class Body>
MCAP_INLINE void in_vectors(Index count, const Body& body) {
  constexpr Index kStep = kLanes<T>;
  const Index end = padded(count, kLongPad);
  Index s = 0;
  if constexpr (Widest >= 8) {
    for (; s + 8 * kStep <= end; s += 8 * kStep) body(s, Count<8>{});
  }
  if constexpr (Widest >= 4) {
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

inline Index cheapest_merger(Coordinates<float> centres, const float* shares, Index cluster,
                             float* cost) {
  constexpr Index kStep = kLanes<float>;
  // Places are held as floats, which is exact for any tree that fits in memory.
  Vec<float> best = splat(__builtin_inff()), place = {};
  in_vectors<float, 8>(centres.count, [&](Index s, auto count) {
    constexpr int kN = decltype(count)::kValue;
    Vec<float> squares[kN] = {};
    const float* row = centres.data;
    for (Index l = 0; l < centres.dims; ++l, row += centres.stride) {
      MCAP_UNROLL
      for (int v = 0; v < kN; ++v) {
        const Vec<float> gap = load(row + s + v * kStep) - row[cluster];
        squares[v] += gap * gap;
      }
    }
    MCAP_UNROLL
    for (int v = 0; v < kN; ++v) {
      const Vec<float> at = places<float>() + static_cast<float>(s + v * kStep);
      Vec<float> added = squares[v] / (load(shares + s + v * kStep) + shares[cluster]);
      added = at < static_cast<float>(centres.count) ? added : best;
      added = at != static_cast<float>(cluster) ? added : best;
      place = added < best ? at : place;
      best = added < best ? added : best;
    }
  });
  *cost = smallest<float>(best);
  return static_cast<Index>(smallest<float>(best == *cost ? place : splat(Simd<float>::kHuge)));
}

}  // namespace mcap::detail::MCAP_LEVEL
