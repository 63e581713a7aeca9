#include "linalg/orthonormal.hpp"

#include "kernels/kernels.hpp"

namespace mcap::detail {

Matrix orthonormal_columns(const MatrixRef& columns, double tolerance) {
  const Index n = columns.rows();
  Matrix basis = columns.transpose();
  for (Index l = 0; l < basis.rows(); ++l) {
    auto own = basis.row(l);
    own = (own.array() - own.mean()) / (own.cwiseAbs().maxCoeff() + 1e-300);
    const double before = std::max(own.norm(), 1.0);
    for (Index earlier = 0; earlier < l; ++earlier) {
      const double* unit = basis.row(earlier).data();
      kernels().axpy(-kernels().dot(unit, own.data(), n), unit, own.data(), n);
    }
    const double left = own.norm();
    own *= left > tolerance * before ? 1 / left : 0;
  }
  return basis.transpose();
}

}  // namespace mcap::detail
