// Coordinate descent, and the graphical lasso's passes over the rows of W.
#pragma once

#include "numerics/kernels/simd.hpp"

namespace mcap::detail::MCAP_LEVEL {

template <class T>
MCAP_INLINE Vec<T> load_work(const T* from) {
  return load(from);
}

MCAP_INLINE Vec<float> load_work(const Fixed* from) {
  using Wide = Sized<std::int32_t, kLanes<float>>::Vec;
  const auto narrow = load<Fixed, kLanes<float>>(from);
#if defined(__AVX512F__)  // GCC would widen each half apart.
  const auto wide = Wide(_mm512_maskz_cvtepi16_epi32(0xffff, __m256i(narrow)));
#elif defined(__AVX2__) && MCAP_VECTOR_BYTES == 32
  const auto wide = Wide(_mm256_cvtepi16_epi32(__m128i(narrow)));
#else
  const auto wide = __builtin_convertvector(narrow, Wide);
#endif
  return __builtin_convertvector(wide, Vec<float>);
}

template <class T>
MCAP_INLINE void store_work(T* to, Vec<T> value) {
  store(to, value);
}

/// Rounds to the nearest: adding 1.5 x 2^23 leaves the integer in the last bits.
MCAP_INLINE void store_work(Fixed* to, Vec<float> value) {
  const Vec<float> most = splat<float>(kOne<Fixed>);
  value = value > most ? most : value;
  value = value < -most ? -most : value;
  store<Fixed, kLanes<float>>(to, __builtin_convertvector(Simd<float>::Bits(value + 0x1.8p23F),
                                                          Sized<Fixed, kLanes<float>>::Vec));
}

template <int Rows, class T>
MCAP_INLINE void gather_some(const std::int32_t* indices, const Work<T>* values, const T* rows,
                             Index ld, Index width, Work<T>* out) {
  const T* from[Rows];
  Work<T> factors[Rows];
  MCAP_UNROLL
  for (int r = 0; r < Rows; ++r) {
    from[r] = rows + indices[r] * ld;
    factors[r] = values[r];
  }
  for (Index j = 0; j < width; j += kLanes<Work<T>>) {
    Vec<Work<T>> total = load(out + j);
    MCAP_UNROLL
    for (int r = 0; r < Rows; ++r) total += factors[r] * load_work(from[r] + j);
    store(out + j, total);
  }
}

template <class T>
void gather_rows(const std::int32_t* indices, const Work<T>* values, Index count, const T* rows,
                 Index ld, Index width, Work<T>* out) {
  Index e = 0;
  for (; e + 8 <= count; e += 8) gather_some<8>(indices + e, values + e, rows, ld, width, out);
  for (; e + 3 <= count; e += 3) gather_some<3>(indices + e, values + e, rows, ld, width, out);
  for (; e < count; ++e) gather_some<1>(indices + e, values + e, rows, ld, width, out);
}

/// Lists the positions at which the vectors at(position) exceed `threshold` in size.
template <class T, class At>
MCAP_INLINE Index list_above(const At& at, Index count, T threshold, std::int32_t* positions) {
  Index found = 0;
  for (Index first = 0; first < count; first += 64) {
    std::uint64_t mask = 0;
    for (Index i = 0; i < least(64, count - first); i += kLanes<T>) {
      const Vec<T> x = at(first + i);
      mask |= above<T>(x * x, threshold * threshold) << static_cast<std::uint64_t>(i);
    }
    for (; mask != 0; mask &= mask - 1)
      positions[found++] = static_cast<std::int32_t>(first + __builtin_ctzll(mask));
  }
  return found;
}

inline Index exceeding(const float* values, Index count, float threshold, std::int32_t* positions) {
  return list_above([&](Index i) { return load(values + i); }, count, threshold, positions);
}

template <class T>
Index pulling(const T* target, const Work<T>* fitted, const Work<T>* weights, Index count,
              Work<T> threshold, std::int32_t* positions) {
  return list_above(
      [&](Index i) { return (load_work(target + i) - load(fitted + i)) * load(weights + i); },
      count, threshold, positions);
}

template <class T>
double replace_row(const Work<T>* from, Index count, T* row) {
  Vec<Work<T>> most = {};
  for (Index i = 0; i < count; i += kLanes<Work<T>>) {
    const Vec<Work<T>> next = load(from + i), step = next - load_work(row + i);
    most = step * step > most ? step * step : most;
    store_work(row + i, next);
  }
  double square = 0;
  for (Index i = 0; i < kLanes<Work<T>>; ++i) square = most[i] > square ? most[i] : square;
  return __builtin_sqrt(square);
}

template <class T>
void mirror_rows(T* w, Index ld, Index first, Index size) {
  constexpr Index kTile = kLanes<Work<T>>, kAhead = 16;
  for (Index top = 0; top < size; top += kTile) {
    if (top >= first && top < first + kLongPad) continue;
    for (Index i = top + kAhead; i < least(size, top + kAhead + kTile); ++i)
      __builtin_prefetch(w + i * ld + first, 1);
    for (Index left = first; left < first + kLongPad; left += kTile) {
      Vec<Work<T>> tile[kTile];
      MCAP_UNROLL
      for (Index i = 0; i < kTile; ++i) tile[i] = load_work(w + (left + i) * ld + top);
      transpose<Work<T>>(tile);
      MCAP_UNROLL
      for (Index i = 0; i < kTile; ++i) store_work(w + (top + i) * ld + left, tile[i]);
    }
  }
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
    for (Index j = 0; j < size; j += kLanes<double>)
      store(gaps + j, load(gaps + j) - step * load(gram + i * ld + j));
  }
  return largest;
}

}  // namespace mcap::detail::MCAP_LEVEL
