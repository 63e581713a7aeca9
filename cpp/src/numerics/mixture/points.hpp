// The embedding as EM sees it: standardised, and laid out for the kernels.
#pragma once

#include "numerics/kernels/kernels.hpp"
#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// Takes scores to (z - centre) / scale. That makes every tolerance and floor in EM relative.
struct Standardisation {
  Vector centre, scale;

  /// Means and standard deviations.
  static Standardisation of(const MatrixRef& scores);
  /// Medians, and standard deviations that a few outliers cannot inflate.
  static Standardisation robust(Context& context, const MatrixRef& scores);
  /// Applies to as many dimensions as `scores` has.
  Matrix apply(const MatrixRef& scores) const;
};

/// Rows stored a dimension at a time. The first q dimensions serve as the points at q.
template <class T>
class Points {
 public:
  Points() = default;

  explicit Points(const MatrixRef& rows) : Points(rows, first_indices(rows.rows())) {}

  /// The chosen rows, times `unit`.
  Points(const MatrixRef& rows, const Indices& chosen, double unit = 1)
      : Points(length(chosen), rows.cols()) {
    // A cache line of samples at a time.
    for (Index first = 0; first < count_; first += kLongPad) {
      const Index end = std::min(count_, first + kLongPad);
      for (Index l = 0; l < dims_; ++l) {
        for (Index i = first; i < end; ++i)
          values_(l, i) = static_cast<T>(unit * rows(chosen[i], l));
      }
    }
  }

  Points take(const Indices& chosen) const {
    Points out(length(chosen), dims_);
    for (Index l = 0; l < dims_; ++l) {
      for (Index i = 0; i < out.count_; ++i) out.values_(l, i) = values_(l, chosen[i]);
    }
    return out;
  }

  /// The first dimensions, each times its factor.
  Points scaled(const VectorOf<T>& factors) const {
    Points out(count_, factors.size());
    for (Index l = 0; l < out.dims_; ++l) out.values_.row(l) = factors[l] * values_.row(l);
    return out;
  }

  /// Scales each point to unit length, unless it has none.
  void normalise() {
    Eigen::Array<T, 1, Eigen::Dynamic> factors = values_.row(0).cwiseAbs2();
    for (Index l = 1; l < dims_; ++l) factors += values_.row(l).array().square();
    factors = factors.max(T(1e-30)).sqrt().inverse();
    for (Index l = 0; l < dims_; ++l) values_.row(l).array() *= factors;
  }

  /// A row for each point, long-padded with zeros.
  MatrixOf<T> by_row() const {
    MatrixOf<T> out = MatrixOf<T>::Zero(count_, round_up(dims_, kLongPad));
    out.leftCols(dims_) = values_.topLeftCorner(dims_, count_).transpose();
    return out;
  }

  Index count() const { return count_; }
  Index dims() const { return dims_; }
  Index stride() const { return values_.cols(); }
  T operator()(Index sample, Index dim) const { return values_(dim, sample); }

  Coordinates<T> first(Index dims) const { return {values_.data(), count_, dims, stride()}; }

 private:
  Points(Index count, Index dims)
      : count_(count),
        dims_(dims),
        values_(MatrixOf<T>::Zero(round_up(dims, kPad), round_up(count, kLongPad))) {}

  Index count_ = 0, dims_ = 0;
  MatrixOf<T> values_;
};

}  // namespace mcap::detail
