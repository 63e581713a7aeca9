// The vectorised inner loops, as a table of plain functions with one table an instruction set.
// Each is kept for being faster than Eigen, as bench/kernels.cpp measures, or for having no like
// there. Only pointers and numbers cross this boundary: see level.cpp.
#pragma once

#include <cstdint>

#include "support/index.hpp"

namespace mcap::detail {

/// Lengths called "padded" are multiples of these, whatever the instruction set.
constexpr Index kPad = 4;       ///< Matrix widths.
constexpr Index kLongPad = 16;  ///< Runs of samples, and the depth of a product.
constexpr Index kMaxDimension = 512;
constexpr Index kWidePad = 8;       ///< The width of what `accumulate` multiplies.
constexpr Index kStripBytes = 192;  ///< The widest row that the sparse kernels take.
constexpr Index kMaxWeighings = 3;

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

/// A run of packed columns that ends at `end`, and its weight in each Gram matrix.
struct Segment {
  Index end;
  double weights[kMaxWeighings];
};

/// A stack of matrices, `gap` entries apart.
template <class T>
struct Stack {
  T* data;
  Index count, gap, ld;
};

/// A few lines of a sparse matrix. Entries [starts[g], starts[g + 1]) all have the index
/// indices[g].
struct TileView {
  Index groups;
  const std::int32_t *indices, *starts;
  const std::uint8_t* lines;
  const float* values;
};

template <class T>
struct TypedKernels {
  /// Rows in a panel, which holds a column of them after another.
  Index panel;
  /// Column l of source - shift becomes column positions[l] of a panel, padded with zeros.
  void (*pack_floats)(Strided<float> source, Shift shift, const std::int32_t* positions, T* out);
  void (*pack_doubles)(Strided<double> source, Shift shift, const std::int32_t* positions, T* out);
  /// Adds each segment's a b' to each matrix, by its weight. If a is b, the upper triangle only.
  void (*panel_products)(const T* a, Index m, const T* b, Index n, const Segment* segments,
                         Index count, Stack<T> out);
  /// Adds each segment's row sums to one row of each matrix, by the root of its weight.
  void (*panel_sums)(const T* a, const Segment* segments, Index count, Stack<T> out);

  /// With d = source - shift, adds the sums of d and of its squares down each column, or across
  /// each row. These and `combine_rows` need a column stride of 1.
  void (*sum_down)(Strided<T> source, Shift shift, double* sums, double* squares);
  void (*sum_across)(Strided<T> source, Shift shift, double* sums, double* squares);
  /// out += u' (source - centre), where `centre` is a row.
  void (*combine_rows)(Strided<T> source, const double* centre, Strided<double> u, double* out,
                       Index ld);

  /// For contiguous rows of `width`, a multiple of 64 bytes up to a strip: out += the sum over e of
  /// values[e] * rows[indices[e]]; and rows[indices[e]] += values[e] * row.
  void (*gather_strip)(const std::int32_t* indices, const T* values, Index count, const T* rows,
                       Index width, T* out);
  void (*scatter_strip)(const std::int32_t* indices, const T* values, Index count, const T* row,
                        Index width, T* rows);
  /// For such rows, out += tile * rows; or, `across` its lines, the tile's transpose times them.
  void (*tile_product)(TileView tile, bool across, const T* rows, Index width, T* out);

  /// Counts the entries that are not zero; and lists them, unless `indices` is null.
  Index (*nonzeros)(const T* line, Index count, std::int32_t* indices, T* values);

  /// out = source - shift, each row zero-filled to a long pad.
  void (*pack_single)(Strided<T> source, Shift shift, float* out, Index ld);
  void (*pack_double)(Strided<T> source, Shift shift, double* out, Index ld);

  /// c += a b' for rows of a padded depth. Overwrites c's padding; with `upper`, only the upper
  /// triangle is meaningful.
  void (*row_products)(const T* a, Index m, const T* b, Index n, Index ld, Index depth, bool upper,
                       double* c, Index ldc);

  /// c += a b, where the rows of b and c are a multiple of 64 bytes.
  void (*accumulate)(Strided<T> a, const T* b, Index width, T* c);

  /// The upper factor of the matrix with upper triangle `a`, with reciprocals on its diagonal.
  /// Its rows are padded, with zeros. `pivots` gets the squared diagonal. False unless the matrix
  /// is positive definite.
  bool (*cholesky)(const double* a, Index dims, Index ld, T* factor, double* pivots);

  /// Squared Mahalanobis distances, from a factor that `cholesky` wrote and a padded mean.
  void (*distances)(Coordinates<T> points, const T* mean, const T* factor, Index ld, T* out);

  /// The same in two steps, for k means that share the factor: one row of `out` each.
  void (*whiten_means)(T* means, Index k, Index dims, const T* factor, Index ld);
  void (*shared_distances)(Coordinates<T> points, const T* means, Index k, const T* factor,
                           Index ld, T* out);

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

  /// For k rows of weights, whose totals go to `masses`. The rows of `out` get the upper triangle
  /// of the scatter of all samples about their mean; then the k weighted sums; then that mean.
  void (*shared_scatter)(Coordinates<T> points, const T* weights, Index k, T* scratch,
                         double* masses, double* out, Index ld);

  /// For values that have room for a long pad, whatever it holds.
  double (*total)(const T* values, Index count);
};

constexpr Index kScatterRun = 400;
constexpr Index kBisected = 16;

/// A correlation in 16 bits, as a multiple of 1 / kOne. Its sums are taken as floats.
using Fixed = std::int16_t;
template <class T>
constexpr double kOne = sizeof(T) == sizeof(Fixed) ? 32767 : 1;
template <class T>
using Work = decltype(T{} * float{});

/// For rows of a long-padded length.
template <class T>
struct RowKernels {
  /// out += the sum over e of values[e] * rows[indices[e]].
  void (*gather)(const std::int32_t* indices, const Work<T>* values, Index count, const T* rows,
                 Index ld, Index width, Work<T>* out);
  /// Lists the positions at which (target - fitted) * weights exceeds `threshold` in size.
  Index (*pulling)(const T* target, const Work<T>* fitted, const Work<T>* weights, Index count,
                   Work<T> threshold, std::int32_t* positions);
  /// Overwrites `row`, and returns its largest change.
  double (*replace)(const Work<T>* from, Index count, T* row);
  /// Copies the kLongPad rows from `first` on into those columns, but for where they cross.
  void (*mirror)(T* w, Index ld, Index first, Index size);
};

/// The largest matrix that small_eigenproblems takes.
constexpr Index kSmallEigen = 32;

struct Kernels {
  const char* level;
  TypedKernels<float> f32;
  TypedKernels<double> f64;
  RowKernels<Fixed> fixed_rows;
  RowKernels<float> float_rows;
  RowKernels<double> double_rows;

  /// Only for the solvers, whose vectors are long and in the cache. On short ones Eigen is as fast.
  double (*dot)(const double* x, const double* y, Index count);
  void (*axpy)(double alpha, const double* x, double* y, Index count);

  /// log(1 + max(x, 0)) of each finite value, in place.
  void (*log1p)(float* values, Index count);

  /// rows[indices[e]] += values[e] * row, for each e.
  void (*scatter_rows)(const std::int32_t* indices, const double* values, Index count,
                       const double* row, Index ld, Index width, double* rows);

  /// Lists the positions whose values exceed `threshold` in size; `count` is long-padded.
  Index (*exceeding)(const float* values, Index count, float threshold, std::int32_t* positions);

  /// One cycle of coordinate descent on b' G b / 2 - s' b + sum of penalties_i |b_i|, where G has a
  /// unit diagonal and `gaps`, s - G b, is kept up to date. Both have a wide-padded width. Returns
  /// the largest step.
  double (*lasso_sweep)(const double* gram, Index size, Index ld, const double* penalties,
                        double* b, double* gaps);

  /// On the lower triangle: a -= v w' + w v', then product = a u, in one pass over a.
  void (*reflect)(double* a, Index size, Index ld, const double* v, const double* w,
                  const double* u, double* product);

  /// kBisected eigenvalues of a tridiagonal matrix, from the `first` largest down. All lie within
  /// `bound` of zero, and beside[i] joins i - 1 and i.
  void (*bisect)(const double* diagonal, const double* beside, Index size, double bound,
                 Index first, double* values);

  /// Diagonalises kLongPad symmetric matrices of unit trace at once. Each array has kLongPad
  /// columns, one for each matrix: their packed lower triangles; a vector, which gets its
  /// coordinates along the eigenvectors; and the eigenvalues, in the same order.
  void (*small_eigenproblems)(const float* triangles, Index size, float* vectors, float* values);

  /// sums[labels[i]] += rows[i], for rows of a long-padded width.
  void (*sum_by_label)(const float* rows, Index count, Index width, const std::int32_t* labels,
                       float* sums);
  /// Each voter has `count` labels, and a table of k long-padded rows. out[i] is the first column
  /// with the largest sum of the rows that their labels at i name.
  void (*most_voted)(const std::int32_t* const* labels, Index voters, Index count,
                     const float* tables, Index k, Index width, std::int32_t* out);

  /// Each point's nearest centre (k x dims) and squared distance.
  void (*nearest)(Coordinates<float> points, const float* centres, Index k, std::int32_t* labels,
                  float* distances);
  /// Each point's squared distance from each centre, a row for each, but at most its limit.
  void (*to_centres)(Coordinates<float> points, const float* centres, Index k, const float* limits,
                     float* distances);
  /// The other centre whose merger with centre `cluster` adds the least to the sum of squares, and
  /// that `cost`. `shares` are the reciprocals of the clusters' sizes, padded like the centres.
  Index (*cheapest_merger)(Coordinates<float> centres, const float* shares, Index cluster,
                           float* cost);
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

template <class T>
const RowKernels<T>& row_kernels() {
  if constexpr (sizeof(T) == sizeof(Fixed)) {
    return kernels().fixed_rows;
  } else if constexpr (sizeof(T) == sizeof(float)) {
    return kernels().float_rows;
  } else {
    return kernels().double_rows;
  }
}

}  // namespace mcap::detail
