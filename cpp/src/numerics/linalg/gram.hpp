// Gram matrices, several weighings of the columns in one pass.
#pragma once

#include "numerics/linalg/products.hpp"

namespace mcap::detail {

/// Columns sorted into bands, whose members weigh the same. Empty: one weighing, of all ones.
struct Bands {
  Labels of_column;
  Matrix weights;  ///< A row a band, a column a weighing.

  bool empty() const { return of_column.empty(); }
  Index weighings() const { return empty() ? 1 : weights.cols(); }
  double weight(Index column, Index weighing) const {
    return empty() ? 1 : weights(band(column), weighing);
  }
  /// A row a band, for `width` columns of which each weighing has an equal share.
  MatrixOf<float> spread_over(Index width) const;
  Index band(Index column) const { return empty() ? 0 : of_column[column]; }
};

/// With C = a - shift: for each weighing D, C D C' and below it the row (C D^(1/2) 1)', all
/// stacked. Products are formed as `Work`.
template <class Work, class T>
Matrix weighted_grams(Context& context, Strided<T> a, Shift shift, const Bands& bands);

/// Each of those C D C' times its own equal share of b's columns, in single precision and in one
/// pass over a.
template <class T>
Matrix grams_times(Context& context, Strided<T> a, Shift shift, const Bands& bands,
                   const MatrixRef& b);

/// a a'.
Matrix gram(Context& context, const MatrixRef& a);

}  // namespace mcap::detail
