// The vectorised inner loops, as a table of plain functions with one table an instruction set.
// Only pointers and numbers cross this boundary: see level.cpp.
#pragma once

#include <cstddef>
#include <cstdint>

namespace mcap::detail {

using Index = std::ptrdiff_t;

/// Lengths called "padded" are multiples of these, whatever the instruction set.
constexpr Index kPad = 4;       ///< Matrix widths.
constexpr Index kLongPad = 16;  ///< Runs of samples, and the depth of a product.
constexpr Index kMaxDimension = 512;

template <class T>
struct Strided {
  const T* data;
  Index rows, cols, row_stride, col_stride;
};

/// What to take from entry (i, j): by_row[i] or by_col[j]. At most one is set.
struct Shift {
  const double* by_row;
  const double* by_col;
};

/// Points stored a dimension at a time. `stride` and the number of rows are padded, with zeros.
template <class T>
struct Coordinates {
  const T* data;
  Index count, dims, stride;
};

template <class T>
struct TypedKernels {
  /// out = source - shift, each row zero-filled to a long pad.
  void (*pack)(Strided<T> source, Shift shift, T* out, Index ld);
  void (*pack_double)(Strided<T> source, Shift shift, double* out, Index ld);

  /// c += a b' for rows of a padded depth. Overwrites c's padding; with `upper`, only the upper
  /// triangle is meaningful.
  void (*row_products)(const T* a, Index m, const T* b, Index n, Index ld, Index depth, bool upper,
                       double* c, Index ldc);

  /// The upper factor of the matrix with upper triangle `a`, with reciprocals on its diagonal.
  /// `pivots` gets the squared diagonal. False unless the matrix is positive definite.
  bool (*cholesky)(const double* a, Index dims, Index ld, T* factor, double* pivots);

  /// Squared Mahalanobis distances, from a factor that `cholesky` wrote and a padded mean.
  void (*distances)(Coordinates<T> points, const T* mean, const T* factor, Index ld, T* out);

  /// Makes each distance what it would be had its sample been left out of the component, where it
  /// had share * weights[i] of the mean, and `retained` times that of the scale matrix.
  void (*leave_out)(T* distances, const T* weights, Index count, T share, T retained);

  /// The E-step from k rows of distances, each first multiplied by `rescale`. `weights` are the
  /// M-step's. `dof` <= 0 means Gaussian components.
  void (*posterior)(const T* distances, Index k, Index count, Index stride, const T* log_scales,
                    T rescale, T dof, T dims, T* responsibilities, T* weights, T* log_density);

  /// Weighted mean, and the upper triangle of the weighted scatter about it. Returns the total
  /// weight. `scratch` holds (dims + 2) * kScatterRun entries.
  double (*scatter)(Coordinates<T> points, const T* weights, const T* responsibilities, T* scratch,
                    double* mean, double* scatter, Index ld);

  double (*total)(const T* values, Index count);
};

constexpr Index kScatterRun = 400;

struct Kernels {
  const char* level;
  TypedKernels<float> f32;
  TypedKernels<double> f64;

  /// c += a b, where b and c have a padded width.
  void (*accumulate)(Strided<double> a, const double* b, Index width, double* c);

  double (*dot)(const double* x, const double* y, Index count);
  void (*axpy)(double alpha, const double* x, double* y, Index count);

  /// out += the sum over e of values[e] * rows[indices[e]].
  void (*gather_rows)(const std::int32_t* indices, const double* values, Index count,
                      const double* rows, Index ld, Index width, double* out);
  /// rows[indices[e]] += values[e] * row, for each e.
  void (*scatter_rows)(const std::int32_t* indices, const double* values, Index count,
                       const double* row, Index ld, Index width, double* rows);

  /// Lists the positions whose values exceed `threshold` in size; `count` is long-padded.
  Index (*exceeding)(const double* values, Index count, double threshold, std::int32_t* positions);

  /// On the lower triangle: a -= v w' + w v', then product = a u, in one pass over a.
  void (*reflect)(double* a, Index size, Index ld, const double* v, const double* w,
                  const double* u, double* product);

  /// Each point's nearest centre (k x dims) and squared distance, dimensions weighted by `metric`.
  void (*nearest)(Coordinates<float> points, const float* metric, const float* centres, Index k,
                  std::int32_t* labels, float* distances);
};

/// The best table that this CPU runs, or the one that MCAP_SIMD names.
const Kernels& kernels();

template <class T>
const TypedKernels<T>& typed_kernels() {
  if constexpr (sizeof(T) == sizeof(float)) {
    return kernels().f32;
  } else {
    return kernels().f64;
  }
}

}  // namespace mcap::detail
