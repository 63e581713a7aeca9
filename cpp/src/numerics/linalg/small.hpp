// Serial operations on small Eigen matrices, which go to the kernels. Eigen itself is compiled for
// the oldest instruction set; bench/kernels.cpp times the two.
#pragma once

#include "numerics/kernels/kernels.hpp"
#include "support/arrays.hpp"

namespace mcap::detail {

/// Of a matrix, a block of one, or the transpose of either.
template <class Dense>
Strided<typename Dense::Scalar> layout_of(const Dense& a) {
  return {a.data(), a.rows(), a.cols(), a.rowStride(), a.colStride()};
}

/// out += a b. Both b and out are whole rows of matrices whose rows take a multiple of 64 bytes.
template <class A, class B, class Out>
void add_product(const A& a, const B& b, Out&& out) {
  eigen_assert(a.cols() == b.rows() && b.cols() == out.cols() &&
               b.cols() * sizeof(*b.data()) % 64 == 0);
  typed_kernels<typename A::Scalar>().accumulate(layout_of(a), b.data(), b.cols(), out.data());
}

/// a b, for such a b.
template <class A, class B>
MatrixOf<typename A::Scalar> small_product(const A& a, const B& b) {
  MatrixOf<typename A::Scalar> out = MatrixOf<typename A::Scalar>::Zero(a.rows(), b.cols());
  add_product(a, b, out);
  return out;
}

/// The Cholesky factor of a matrix's first `dims` rows and columns, and its leading log minors.
struct Cholesky {
  /// The matrix has a padded width.
  Cholesky(const Matrix& matrix, Index dims);

  /// With this matrix L L' and the other M M': entry l is the squared length of row l of M⁻¹ L. The
  /// first q entries sum to the trace of one matrix over the other, in their first q dimensions.
  Vector trace_terms(const Cholesky& other) const;

  Matrix upper;       ///< L', with reciprocals on its diagonal.
  Vector log_minors;  ///< Entry q is the log determinant of the first q rows and columns.
  bool definite;      ///< If not, the minors are zeros.
};

/// Makes each row of log odds into probabilities, and gives the sum of the logs of their totals.
double softmax_rows(Matrix& logs);

}  // namespace mcap::detail
