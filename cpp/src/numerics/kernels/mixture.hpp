// The E-step and the M-step, vectorised across samples.
#pragma once

#include "numerics/kernels/products.hpp"

namespace mcap::detail::MCAP_LEVEL {

template <class T>
double total(const T* values, Index count) {
  constexpr Index kRun = 256;  // Short enough to sum in single precision.
  double result = 0;
  Index i = 0;
  while (i + kLanes<T> <= count) {
    Vec<T> sums = {};
    for (const Index end = least(count, i + kRun); i + kLanes<T> <= end; i += kLanes<T>) {
      sums += load(values + i);
    }
    result += sum<T>(sums);
  }
  return i < count ? result + sum<T>(places<T>() < static_cast<T>(count - i) ? load(values + i)
                                                                             : Vec<T>{})
                   : result;
}

/// The Sherman-Morrison formula, bounded for a sample that is nearly all of its component.
template <class T>
void leave_out(T* distances, const T* weights, Index count, T share, T retained) {
  for (Index s = 0; s < count; s += kLanes<T>) {
    const Vec<T> d = load(distances + s), leverage = load(weights + s) * share;
    const Vec<T> slack = 1 - leverage - retained * leverage * d;
    store(distances + s, d / (slack > T(0.05) ? slack : splat(T(0.05))));
  }
}

/// Each step is its own loop over a run of samples: the chains through log and exp are long, and
/// only short independent iterations keep the processor's pipelines full.
template <class T>
void posterior(const T* distances, Index k, Index count, Index stride, const T* log_scales,
               T rescale, T dof, T dims, T* responsibilities, T* weights, T* log_density) {
  constexpr Index kStep = kLanes<T>, kRun = 256;
  const T inverse_dof = dof > 0 ? 1 / dof : 0, power = (dof + dims) / 2;
  Vec<T> totals[kRun / kStep], peaks[kRun / kStep];
  for (Index first = 0; first < count; first += kRun) {
    const Index vectors = padded(least(kRun, count - first), kLongPad) / kStep;
    for (Index v = 0; v < vectors; ++v) {
      peaks[v] = splat(-Simd<T>::kHuge);
      totals[v] = Vec<T>{};
    }
    for (Index j = 0; j < k; ++j) {
      T* d = weights + j * stride + first;
      T* r = responsibilities + j * stride + first;
      for (Index v = 0; v < vectors; ++v, d += kStep, r += kStep) {
        const Vec<T> x = load(distances + (d - weights)) * rescale;
        const Vec<T> score =
            log_scales[j] - (dof > 0 ? power * logarithm<T>(1 + x * inverse_dof) : x * T(0.5));
        store(r, score);
        store(d, dof > 0 ? (dof + dims) / (dof + x) : splat<T>(1));
        peaks[v] = score > peaks[v] ? score : peaks[v];
      }
    }
    for (Index j = 0; j < k; ++j) {
      T* r = responsibilities + j * stride + first;
      for (Index v = 0; v < vectors; ++v, r += kStep) {
        const Vec<T> share = exponential<T>(load(r) - peaks[v]);
        store(r, share);
        totals[v] += share;
      }
    }
    for (Index v = 0; v < vectors; ++v) {
      store(log_density + first + v * kStep, peaks[v] + logarithm<T>(totals[v]));
      totals[v] = 1 / totals[v];
    }
    for (Index j = 0; j < k; ++j) {
      T* d = weights + j * stride + first;
      T* r = responsibilities + j * stride + first;
      for (Index v = 0; v < vectors; ++v, d += kStep, r += kStep) {
        const Vec<T> share = load(r) * totals[v];
        store(r, share);
        store(d, load(d) * share);
      }
    }
  }
  for (Index j = 0; j < k; ++j) {
    for (Index s = count; s < padded(count, kLongPad); ++s) weights[j * stride + s] = 0;
  }
}

template <class T>
MCAP_INLINE void weighted_mean(Coordinates<T> points, const T* weights, double weight,
                               double* mean) {
  for (Index i = 0; i < points.dims; i += 4) {
    Vec<T> sums[4] = {};
    for (Index s = 0; s < points.count; s += kLanes<T>) {
      const Vec<T> w = load(weights + s);
      MCAP_UNROLL
      for (int l = 0; l < 4; ++l) sums[l] += w * load(points.data + (i + l) * points.stride + s);
    }
    double four[4] = {};
    add_sums<T>(sums, four);
    for (Index l = 0; l < 4; ++l) mean[i + l] = i + l < points.dims ? four[l] / weight : 0;
  }
}

/// Fills `out` with sqrt(weight) (x - mean) for the samples from `next` on that belong to the
/// component, until the run is full. Returns how many.
template <class T>
MCAP_INLINE Index deviations_of_members(Coordinates<T> points, const T* weights,
                                        const T* responsibilities, const double* mean, Index& next,
                                        T* roots, T* out) {
  std::int32_t members[kScatterRun];
  Index size = 0;
  for (; next < points.count && size < kScatterRun; ++next) {
    members[size] = static_cast<std::int32_t>(next);
    size += responsibilities[next] > Simd<T>::kNegligible ? 1 : 0;
  }
  const Index depth = padded(size, kLongPad);
  for (Index s = 0; s < size; ++s) roots[s] = static_cast<T>(__builtin_sqrt(weights[members[s]]));
  for (Index s = size; s < depth; ++s) roots[s] = members[s] = 0;
  for (Index i = 0; i < points.dims; ++i) {
    const T* from = points.data + i * points.stride;
    for (Index s = 0; s < depth; s += kLanes<T>) {
      Vec<T> x;
      MCAP_UNROLL
      for (Index l = 0; l < kLanes<T>; ++l) x[l] = from[members[s + l]];
      store(out + i * kScatterRun + s, (x - static_cast<T>(mean[i])) * load(roots + s));
    }
  }
  return depth;
}

/// The same for every sample of the run.
template <class T>
MCAP_INLINE Index deviations_of_all(Coordinates<T> points, const T* weights, const double* mean,
                                    Index& next, T* __restrict roots, T* out) {
  const Index depth = padded(least(kScatterRun, points.count - next), kLongPad);
  for (Index s = 0; s < depth; ++s) roots[s] = static_cast<T>(__builtin_sqrt(weights[next + s]));
  for (Index i = 0; i < points.dims; ++i) {
    const T* from = points.data + i * points.stride + next;
    const auto centre = static_cast<T>(mean[i]);
    for (Index s = 0; s < depth; s += kLanes<T>) {
      store(out + i * kScatterRun + s, (load(from + s) - centre) * load(roots + s));
    }
  }
  next += depth;
  return depth;
}

template <class T>
double scatter(Coordinates<T> points, const T* weights, const T* responsibilities, T* scratch,
               double* mean, double* scatter, Index ld) {
  const Index dims = points.dims;
  const double weight = total(weights, padded(points.count, kLongPad));
  if (!(weight > 0)) return 0;
  weighted_mean(points, weights, weight, mean);

  // Picking out a member costs about as much as the products of 24 dimensions.
  std::int32_t members = 0;
  for (Index s = 0; s < points.count; ++s) members += responsibilities[s] > Simd<T>::kNegligible;
  const bool pick = members * (dims + 24) < (points.count - kLongPad) * dims;

  for (Index i = 0; i < dims * ld; ++i) scatter[i] = 0;
  T* deviations = scratch + kScatterRun;
  for (Index next = 0; next < points.count;) {
    const Index depth = pick ? deviations_of_members(points, weights, responsibilities, mean, next,
                                                     scratch, deviations)
                             : deviations_of_all(points, weights, mean, next, scratch, deviations);
    row_products(deviations, dims, deviations, dims, kScatterRun, depth, true, scatter, ld);
  }
  return weight;
}

template <class T>
void shared_scatter(Coordinates<T> points, const T* weights, Index k, T* scratch, double* masses,
                    double* out, Index ld) {
  const Index dims = points.dims;
  double *sums = out + dims * ld, *mean = sums + k * ld, mass = 0;
  for (Index i = 0; i < (dims + k + 1) * ld; ++i) out[i] = 0;
  const Index depth = padded(points.count, kLongPad);
  row_products(weights, k, points.data, dims, points.stride, depth, false, sums, ld);
  for (Index j = 0; j < k; ++j) {
    mass += masses[j] = total(weights + j * points.stride, depth);
    for (Index l = 0; l < ld; ++l) mean[l] += sums[j * ld + l] = l < dims ? sums[j * ld + l] : 0;
  }
  for (Index l = 0; l < dims; ++l) mean[l] = mass > 0 ? mean[l] / mass : 0;

  T* deviations = scratch + kScatterRun;
  for (Index first = 0; first < depth; first += kScatterRun) {
    const Index size = least(kScatterRun, depth - first);
    T all[kScatterRun];
    for (Index s = 0; s < size; s += kLanes<T>) {
      Vec<T> sums = {};
      for (Index j = 0; j < k; ++j) sums += load(weights + j * points.stride + first + s);
      store(all + s, sums);
    }
    Index next = 0;
    deviations_of_all<T>({points.data + first, size, dims, points.stride}, all, mean, next, scratch,
                         deviations);
    row_products(deviations, dims, deviations, dims, kScatterRun, size, true, out, ld);
  }
}

}  // namespace mcap::detail::MCAP_LEVEL
