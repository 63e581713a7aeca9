#include "numerics/linalg/orthonormal.hpp"

#include "numerics/kernels/kernels.hpp"

namespace mcap::detail {

Matrix orthonormal_columns(const MatrixRef& columns, double tolerance) {
  const Index n = columns.rows();
  Matrix basis = columns.transpose();
  for (Index l = 0; l < basis.rows(); ++l) {
    auto column = basis.row(l);
    column = (column.array() - column.mean()) / (column.cwiseAbs().maxCoeff() + 1e-300);
    const double before = std::max(column.norm(), 1.0);
    for (Index earlier = 0; earlier < l; ++earlier) {
      const double* unit = basis.row(earlier).data();
      kernels().axpy(-kernels().dot(unit, column.data(), n), unit, column.data(), n);
    }
    const double left = column.norm();
    column *= left > tolerance * before ? 1 / left : 0;
  }
  return basis.transpose();
}

Matrix orthonormalising(const MatrixRef& columns) {
  const Index n = columns.rows(), count = columns.cols();
  Matrix basis = columns.transpose(), steps = Matrix::Identity(count, count);
  Indices kept;
  for (Index l = 0; l < count; ++l) {
    for (const Index earlier : kept) {
      const double along = kernels().dot(&basis(earlier, 0), &basis(l, 0), n);
      kernels().axpy(-along, &basis(earlier, 0), &basis(l, 0), n);
      steps.row(l) -= along * steps.row(earlier);
    }
    const double left = basis.row(l).norm();
    if (!(left * left > 1e-10 * static_cast<double>(n))) continue;
    basis.row(l) /= left;
    steps.row(l) /= left;
    kept.push_back(l);
  }
  return take_rows(steps, kept).transpose();
}

}  // namespace mcap::detail
