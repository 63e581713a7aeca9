#include "numerics/linalg/small.hpp"

#include <cmath>

namespace mcap::detail {

Cholesky::Cholesky(const Matrix& matrix, Index dims)
    : upper(Matrix::Zero(matrix.cols(), matrix.cols())),
      log_minors(Vector::Zero(dims + 1)),
      definite(kernels().f64.cholesky(matrix.data(), dims, matrix.cols(), upper.data(),
                                      log_minors.data() + 1)) {
  for (Index q = 1; q <= dims; ++q)
    log_minors[q] = definite ? log_minors[q - 1] + std::log(log_minors[q]) : 0;
}

Vector Cholesky::trace_terms(const Cholesky& other) const {
  const Index dims = log_minors.size() - 1;
  Matrix ratio = upper.topLeftCorner(dims, dims).transpose();
  Vector terms(dims);
  for (Index l = 0; l < dims; ++l) {
    ratio(l, l) = 1 / ratio(l, l);
    for (Index m = 0; m < l; ++m)
      ratio.row(l).head(m + 1) -= other.upper(m, l) * ratio.row(m).head(m + 1);
    terms[l] = (ratio.row(l).head(l + 1) *= other.upper(l, l)).squaredNorm();
  }
  return terms;
}

double softmax_rows(Matrix& logs) {
  constexpr double kLeastLog = -40;  // Below rounding, and far from the slow subnormal numbers.
  const Vector most = logs.rowwise().maxCoeff();
  logs = (logs.colwise() - most).array().max(kLeastLog).exp();
  const Vector totals = logs.rowwise().sum();
  logs = totals.cwiseInverse().asDiagonal() * logs;
  return most.sum() + totals.array().log().sum();
}

}  // namespace mcap::detail
