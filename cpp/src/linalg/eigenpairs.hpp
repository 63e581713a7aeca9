// The largest few eigenpairs of a symmetric positive semi-definite matrix.
#pragma once

#include <functional>

#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

struct Eigenpairs {
  Vector values;   ///< Descending.
  Matrix vectors;  ///< One a column, orthonormal.
};

/// Householder reduction, then bisection and inverse iteration for the top `count` only. Reads the
/// lower triangle. About 4/3 n^3 flops, so it is for matrices of up to a thousand rows or so.
Eigenpairs direct_eigenpairs(Context& context, const MatrixRef& matrix, Index count);

struct LanczosOptions {
  Index block;       ///< Vectors multiplied at a time.
  Index max_steps;   ///< Raised if need be to give `count` vectors.
  double tolerance;  ///< On each residual norm, relative to its eigenvalue.
};

/// Block Lanczos with full reorthogonalisation, for a matrix known by its products.
Eigenpairs lanczos_eigenpairs(Context& context, const std::function<Matrix(const Matrix&)>& times,
                              Index size, Index count, const LanczosOptions& options);

}  // namespace mcap::detail
