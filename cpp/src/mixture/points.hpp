// The embedding as EM sees it: standardised, and laid out for the kernels.
#pragma once

#include "kernels/kernels.hpp"
#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// Takes scores to (z - centre) / scale. That makes every tolerance and floor in EM relative.
struct Standardisation {
  Vector centre, scale;

  /// Medians, and standard deviations that a few wild rows cannot inflate.
  static Standardisation of(Context& context, const MatrixRef& scores);
  /// Applies to as many dimensions as `scores` has.
  Matrix apply(const MatrixRef& scores) const;
};

/// Rows stored a dimension at a time. The first q dimensions serve as the points at q.
template <class T>
class Points {
 public:
  Points() = default;

  explicit Points(const MatrixRef& rows) : Points(rows, first_indices(rows.rows())) {}

  Points(const MatrixRef& rows, const Indices& chosen)
      : count_(length(chosen)),
        values_(MatrixOf<T>::Zero(round_up(rows.cols(), kPad), round_up(count_, kLongPad))) {
    // A cache line of samples at a time.
    for (Index first = 0; first < count_; first += kLongPad) {
      const Index end = std::min(count_, first + kLongPad);
      for (Index l = 0; l < rows.cols(); ++l) {
        for (Index i = first; i < end; ++i) values_(l, i) = static_cast<T>(rows(chosen[i], l));
      }
    }
  }

  Index count() const { return count_; }
  Index stride() const { return values_.cols(); }
  T operator()(Index sample, Index dim) const { return values_(dim, sample); }

  Coordinates<T> first(Index dims) const { return {values_.data(), count_, dims, stride()}; }

 private:
  Index count_ = 0;
  MatrixOf<T> values_;
};

}  // namespace mcap::detail
