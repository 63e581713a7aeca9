#include "data/sources/background.hpp"

#include "numerics/linalg/products.hpp"

namespace mcap::detail {

Background::Background(Context& context, const Adjustment& adjustment, Index rows,
                       const Vector& unstored, const Vector& centre)
    : context_(context), a_(adjustment) {
  const Index rank = a_.rank(), scaled = a_.scales.size() > 0 ? rank + 1 : 0;
  const Index covariates = a_.slopes.cols();
  left_.resize(rows, scaled + 1 + covariates);
  right_.resize(centre.size(), left_.cols());
  for (Index i = 0; i < rows && covariates > 0; ++i)
    left_.row(i).tail(covariates) = -a_.scale(i) * a_.covariates.row(i);
  if (covariates > 0) right_.rightCols(covariates) = a_.slopes;
  right_.col(0) = a_.indicator ? Vector(-centre) : Vector(unstored - centre);
  for (Index j = 0; j < length(a_.ignored); ++j) {
    if (a_.ignores(j)) right_(j, 0) = a_.mean[j] - centre[j];
  }
  left_.col(0).setOnes();
  if (scaled == 0) return;
  left_.col(0) = a_.scales;
  left_.col(1) = 1 - a_.scales.array();
  right_.col(1) = a_.mean - centre;
  if (rank == 0) return;
  left_.middleCols(2, rank) = left_.col(1).asDiagonal() * a_.scores;
  right_.middleCols(2, rank) = a_.basis;
}

Matrix Background::batch_sums(const MatrixRef& u) const {
  if (a_.scales.size() == 0) return sums_by_label(u, a_.batch, a_.offsets.cols());
  return sums_by_label(a_.scales.asDiagonal() * u, a_.batch, a_.offsets.cols());
}

void Background::add_times(const std::function<Matrix(const Matrix&)>& times,
                           Eigen::Ref<Matrix> out) const {
  if (out.cols() == 0) return;
  out += product(context_, strided(left_), times(right_));
  if (a_.batch.empty()) return;
  const Matrix shifts = times(a_.offsets);
  for (Index i = 0; i < out.rows(); ++i) out.row(i) -= a_.scale(i) * shifts.row(a_.batch[i]);
}

void Background::add_transposed_times(const MatrixRef& u, Matrix& out) const {
  out += product(context_, strided(right_), inner_products(context_, left_, u));
  if (!a_.batch.empty()) out -= product(context_, strided(a_.offsets), batch_sums(u));
}

Vector Background::row_squares() const {
  Vector out = product(context_, strided(left_), inner_products(context_, right_, right_))
                   .cwiseProduct(left_)
                   .rowwise()
                   .sum();
  if (a_.batch.empty()) return out;
  // One pass over the offsets, which many batches make far larger than X's entries.
  Matrix cross(right_.cols(), a_.offsets.cols());
  Row squares(a_.offsets.cols());
  context_.parallel_ranges(squares.size(), 512, [&](Index first, Index size) {
    Matrix sums = Matrix::Zero(right_.cols() + 1, size);
    for (Index j = 0; j < right_.rows(); ++j) {
      const auto effects = a_.offsets.row(j).segment(first, size);
      for (Index l = 0; l < right_.cols(); ++l) sums.row(l) += right_(j, l) * effects;
      sums.row(right_.cols()) += effects.cwiseAbs2();
    }
    cross.middleCols(first, size) = sums.topRows(right_.cols());
    squares.segment(first, size) = sums.row(right_.cols());
  });
  for (Index i = 0; i < out.size(); ++i) {
    const Index b = a_.batch[i];
    out[i] += a_.scale(i) * (a_.scale(i) * squares[b] - 2 * left_.row(i).dot(cross.col(b)));
  }
  return out;
}

Vector Background::column_squares() const {
  Matrix along = product(context_, strided(right_), inner_products(context_, left_, left_));
  if (a_.batch.empty()) return along.cwiseProduct(right_).rowwise().sum();
  const Matrix sums = batch_sums(left_).transpose();  // Its first row has the squared scales.
  Vector out(along.rows());
  context_.parallel_ranges(out.size(), 1024, [&](Index first, Index size) {
    for (Index j = first; j < first + size; ++j) {
      const auto effects = a_.offsets.row(j);
      for (Index l = 0; l < along.cols(); ++l) along(j, l) -= 2 * effects.dot(sums.row(l));
      out[j] = along.row(j).dot(right_.row(j)) + effects.cwiseAbs2().dot(sums.row(0));
    }
  });
  return out;
}

}  // namespace mcap::detail
