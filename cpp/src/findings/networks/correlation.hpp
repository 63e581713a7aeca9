// The graphical lasso's S, held or made as it is needed.
#pragma once

#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// A covariance matrix, split into correlations and reciprocal standard deviations. A variable
/// without variance is taken as independent, with variance one.
struct Correlation {
  explicit Correlation(Context& context, Matrix covariance);
  /// The covariance is data data', plus `unknown` on its diagonal, and is never formed. The data's
  /// rows have a padded length.
  Correlation(Matrix data, const Vector& unknown);

  /// Whether to go without the matrix: it is larger than the data, and a row of it costs little.
  static bool spares(double features, double samples) {
    return samples <= 256 && features > samples;
  }

  Matrix matrix;  ///< Empty if it is not formed.
  Matrix data;    ///< Otherwise empty. Its rows are scaled by `units`.
  Vector units;
};

/// The correlations among some variables, which it numbers from 0. Refers to its arguments.
template <class T>
class Among {
 public:
  /// Rows are made a few at a time, so each reader keeps those that come next.
  struct Reader {
    Matrix rows;
    Index first = -1;
  };

  Among(const Correlation& s, const Labels& members);

  /// Up to its `count`th entry, where `count` is all of them or else i. Valid until the reader's
  /// next use. The diagonal entry may not be 1.
  const double* row(Index i, Index count, Reader& reader) const;

 private:
  const Correlation& s_;
  const Labels& members_;
  MatrixOf<T> data_;
};

/// Calls visit(i, row) on each variable's correlations with those before it, in order.
template <class T>
void for_each_lower_row(Context& context, const Correlation& s,
                        const std::function<void(Index, const double*)>& visit);

}  // namespace mcap::detail
