// The dense part of an adjusted sparse matrix: what it would be if every stored value were zero.
#pragma once

#include "data/sources/adjustment.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// Entry (i, j) is left.row(i) . right.row(j) - scales[i] offsets(j, batch[i]), a centre and the
/// covariates included.
class Background {
 public:
  /// `unstored` is what each column's stored values are counted from. Refers to `adjustment`.
  Background(Context& context, const Adjustment& adjustment, Index rows, const Vector& unstored,
             const Vector& centre);

  double at(Index i, Index j) const {
    return left_.row(i).dot(right_.row(j)) - a_.scale(i) * a_.offset(i, j);
  }

  /// Adds the product with w. times(m) is m' w, for an m with a row for each feature.
  void add_times(const std::function<Matrix(const Matrix&)>& times, Eigen::Ref<Matrix> out) const;
  void add_transposed_times(const MatrixRef& u, Matrix& out) const;
  /// The sums of squares of each row, and of each column.
  Vector row_squares() const;
  Vector column_squares() const;

 private:
  /// The sum of scales[i] u.row(i) over each batch.
  Matrix batch_sums(const MatrixRef& u) const;

  Context& context_;
  const Adjustment& a_;
  Matrix left_, right_;
};

}  // namespace mcap::detail
