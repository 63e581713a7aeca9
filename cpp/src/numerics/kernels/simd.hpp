// Vectors of the current level's width, on the vector extensions of GCC and Clang.
#pragma once

#include "numerics/kernels/kernels.hpp"

#ifdef __AVX2__
#include <immintrin.h>
#endif

#define MCAP_INLINE inline __attribute__((always_inline))
#define MCAP_UNROLL _Pragma("GCC unroll 16")

namespace mcap::detail::MCAP_LEVEL {

template <class T>
struct Simd;

template <>
struct Simd<float> {
  using Vec = float __attribute__((vector_size(MCAP_VECTOR_BYTES)));
  using Bits = std::uint32_t __attribute__((vector_size(MCAP_VECTOR_BYTES)));
  static constexpr unsigned kMantissa = 23, kBias = 127;
  static constexpr int kLogTerms = 4, kExpTerms = 6;
  static constexpr float kExpFloor = -30, kHuge = 1e30F, kNegligible = 1e-5F;
};

template <>
struct Simd<double> {
  using Vec = double __attribute__((vector_size(MCAP_VECTOR_BYTES)));
  using Bits = std::uint64_t __attribute__((vector_size(MCAP_VECTOR_BYTES)));
  static constexpr unsigned kMantissa = 52, kBias = 1023;
  static constexpr int kLogTerms = 10, kExpTerms = 13;
  static constexpr double kExpFloor = -300, kHuge = 1e300, kNegligible = 1e-16;
};

template <class T>
using Vec = typename Simd<T>::Vec;
template <class T>
constexpr Index kLanes = MCAP_VECTOR_BYTES / sizeof(T);

#if defined(__AVX512F__) || defined(__aarch64__)
constexpr int kRegisters = 32;
#else
constexpr int kRegisters = 16;
#endif

template <int N>
struct Count {
  static constexpr int kValue = N;
};

/// A vector of any length.
template <class T, Index Lanes>
struct Sized {
  using Vec __attribute__((vector_size(Lanes * sizeof(T)))) = T;
};

MCAP_INLINE Index least(Index a, Index b) { return a < b ? a : b; }
MCAP_INLINE Index padded(Index count, Index pad) { return (count + pad - 1) / pad * pad; }

template <class T, Index Lanes = kLanes<T>>
MCAP_INLINE typename Sized<T, Lanes>::Vec load(const T* from) {
  typename Sized<T, Lanes>::Vec value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}

template <class T, Index Lanes = kLanes<T>>
MCAP_INLINE void store(T* to, typename Sized<T, Lanes>::Vec value) {
  using Unaligned __attribute__((vector_size(Lanes * sizeof(T)), aligned(alignof(T)))) = T;
  *reinterpret_cast<Unaligned*>(to) = value;
}

template <class T>
MCAP_INLINE Vec<T> splat(T value) {
  return value - Vec<T>{};
}

/// 0, 1, 2 and so on.
template <class T>
MCAP_INLINE Vec<T> places() {
  Vec<T> out;
  MCAP_UNROLL
  for (Index l = 0; l < kLanes<T>; ++l) out[l] = static_cast<T>(l);
  return out;
}

/// A vector of To from as many entries of another type.
template <class To, class From>
MCAP_INLINE Vec<To> load_as(const From* from) {
  typename Sized<From, kLanes<To>>::Vec value;
  __builtin_memcpy(&value, from, sizeof value);
  return __builtin_convertvector(value, Vec<To>);
}

template <class T, int Count, int... Lane>
struct Zip : Zip<T, Count - 1, Count - 1, Lane...> {};

/// Interleaves the low or the high halves of two vectors.
template <class T, int... Lane>
struct Zip<T, 0, Lane...> {
  template <int Half>
  static MCAP_INLINE Vec<T> of(Vec<T> a, Vec<T> b) {
    constexpr int kCount = sizeof...(Lane), kFirst = Half * kCount / 2;
#ifdef __clang__
    return __builtin_shufflevector(a, b, (kFirst + Lane / 2 + Lane % 2 * kCount)...);
#else
    return __builtin_shuffle(a, b,
                             typename Simd<T>::Bits{(kFirst + Lane / 2 + Lane % 2 * kCount)...});
#endif
  }
};

template <class T>
MCAP_INLINE void transpose(Vec<T> (&rows)[kLanes<T>]) {
  constexpr int kCount = kLanes<T>;
  MCAP_UNROLL
  for (int round = 1; round < kCount; round *= 2) {
    Vec<T> next[kCount];
    MCAP_UNROLL
    for (int i = 0; i < kCount / 2; ++i) {
      next[2 * i] = Zip<T, kCount>::template of<0>(rows[i], rows[i + kCount / 2]);
      next[2 * i + 1] = Zip<T, kCount>::template of<1>(rows[i], rows[i + kCount / 2]);
    }
    MCAP_UNROLL
    for (int i = 0; i < kCount; ++i) rows[i] = next[i];
  }
}

/// Combines the lanes, by halving the vector until one is left.
template <class T, Index Lanes, class Combine>
MCAP_INLINE T reduce(typename Sized<T, Lanes>::Vec value, const Combine& combine) {
  if constexpr (Lanes == 2) {
    return combine(value[0], value[1]);
  } else {
    typename Sized<T, Lanes / 2>::Vec halves[2];
    __builtin_memcpy(halves, &value, sizeof halves);
    return reduce<T, Lanes / 2>(combine(halves[0], halves[1]), combine);
  }
}

template <class T>
MCAP_INLINE T sum(Vec<T> value) {
  return reduce<T, kLanes<T>>(value, [](auto a, auto b) { return a + b; });
}

template <class T>
MCAP_INLINE T smallest(Vec<T> value) {
  return reduce<T, kLanes<T>>(value, [](auto a, auto b) { return b < a ? b : a; });
}

/// A bit for each lane that is above `limit`.
template <class T>
MCAP_INLINE std::uint64_t above(Vec<T> value, T limit) {
  [[maybe_unused]] constexpr bool kSingle = sizeof(T) == sizeof(float);
#if defined(__AVX512F__)
  return kSingle ? _mm512_cmp_ps_mask(__m512(value), __m512(splat(limit)), _CMP_GT_OQ)
                 : _mm512_cmp_pd_mask(__m512d(value), __m512d(splat(limit)), _CMP_GT_OQ);
#elif defined(__AVX2__) && MCAP_VECTOR_BYTES == 32
  return kSingle ? _mm256_movemask_ps(__m256(value > limit))
                 : _mm256_movemask_pd(__m256d(value > limit));
#else
  std::uint64_t mask = 0;
  MCAP_UNROLL
  for (unsigned i = 0; i < kLanes<T>; ++i) mask |= std::uint64_t{value[i] > limit} << i;
  return mask;
#endif
}

/// out[i] += sum(v[i]) for four vectors. Short products spend much of their time here.
template <class T>
MCAP_INLINE void add_sums(const Vec<T> (&v)[4], double* out) {
#ifdef __AVX2__
  using Half = typename Sized<T, 32 / sizeof(T)>::Vec;
  Half h[4];
  MCAP_UNROLL
  for (int i = 0; i < 4; ++i) {
    Half parts[MCAP_VECTOR_BYTES / 32];
    __builtin_memcpy(parts, &v[i], sizeof parts);
    h[i] = MCAP_VECTOR_BYTES > 32 ? parts[0] + parts[MCAP_VECTOR_BYTES / 32 - 1] : parts[0];
  }
  __m256d sums;
  if constexpr (sizeof(T) == sizeof(float)) {
    const __m256 s = _mm256_hadd_ps(_mm256_hadd_ps(h[0], h[1]), _mm256_hadd_ps(h[2], h[3]));
    sums = _mm256_cvtps_pd(_mm256_castps256_ps128(s) + _mm256_extractf128_ps(s, 1));
  } else {
    const __m256d a = _mm256_hadd_pd(h[0], h[1]);
    const __m256d b = _mm256_hadd_pd(h[2], h[3]);
    sums = _mm256_permute2f128_pd(a, b, 0x21) + _mm256_blend_pd(a, b, 0xc);
  }
  _mm256_storeu_pd(out, _mm256_loadu_pd(out) + sums);
#else
  MCAP_UNROLL
  for (int i = 0; i < 4; ++i) out[i] += sum<T>(v[i]);
#endif
}

/// For positive normal numbers: x = m 2^e with m near 1, and log m = 2 atanh((m - 1) / (m + 1)).
template <class T>
MCAP_INLINE Vec<T> logarithm(Vec<T> x) {
  using S = Simd<T>;
  using Bits = typename S::Bits;
  const Bits one = Bits(splat<T>(1));
  const Bits exponent = (Bits(x) + (one - Bits(splat<T>(0.70710678118654752)))) >> S::kMantissa;
  const auto m = Vec<T>(Bits(x) - (exponent << S::kMantissa) + one);
  const Vec<T> magic = splat(static_cast<T>(1ULL << S::kMantissa));
  const Vec<T> e = Vec<T>(exponent | Bits(magic)) - (magic + static_cast<T>(S::kBias));
  const Vec<T> s = (m - 1) / (m + 1);
  Vec<T> series = splat(T(2) / (2 * S::kLogTerms - 1));
  MCAP_UNROLL
  for (int i = S::kLogTerms - 2; i >= 0; --i) series = series * (s * s) + T(2) / T(2 * i + 1);
  return e * T(0.69314718055994531) + s * series;
}

/// For x <= 0. Exactly zero below a floor, which keeps denormals out of what follows.
template <class T>
MCAP_INLINE Vec<T> exponential(Vec<T> x) {
  using S = Simd<T>;
  using Bits = typename S::Bits;
  const Vec<T> magic = splat(static_cast<T>((3ULL << (S::kMantissa - 1)) + S::kBias));
  const Vec<T> rounded = x * T(1.4426950408889634) + magic;
  const Vec<T> n = rounded - magic;
  const Vec<T> r = x - n * T(0.693359375) + n * T(2.1219444005469058e-4);
  double factorial = 1;
  MCAP_UNROLL
  for (int i = 2; i <= S::kExpTerms; ++i) factorial *= i;
  Vec<T> series = splat(T(1 / factorial));
  MCAP_UNROLL
  for (int i = S::kExpTerms; i > 0; --i) {
    factorial /= i;
    series = series * r + T(1 / factorial);
  }
  return x > S::kExpFloor ? series * Vec<T>(Bits(rounded) << S::kMantissa) : Vec<T>{};
}

}  // namespace mcap::detail::MCAP_LEVEL
