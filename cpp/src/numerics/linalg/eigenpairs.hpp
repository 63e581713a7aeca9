// The largest few eigenpairs of a symmetric positive semi-definite matrix.
#pragma once

#include <functional>

#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

struct Eigenpairs {
  Vector values;      ///< Descending.
  Matrix vectors;     ///< One a column, orthonormal.
  Matrix image = {};  ///< The matrix times the vectors. Only Lanczos gives it.
};

/// Householder reduction, then bisection and inverse iteration for the top `count` only. Reads the
/// lower triangle. About 4/3 n^3 flops, so it is for matrices of up to a thousand rows or so.
/// At 200 rows it is six times as fast as Eigen, which would double the time of a fit.
Eigenpairs direct_eigenpairs(Context& context, const MatrixRef& matrix, Index count);

struct LanczosOptions {
  Index block;       ///< Vectors multiplied at a time.
  Index max_steps;   ///< Raised if need be to give `count` vectors.
  double tolerance;  ///< On each residual norm, relative to its eigenvalue. 0: take every step.
};

/// Block Lanczos with full reorthogonalisation, for `matrices` that are known by their products.
/// They go in step, so that one pass over the data serves all: `times` gets a block for each, side
/// by side, and may overwrite them.
std::vector<Eigenpairs> lanczos_eigenpairs(Context& context,
                                           const std::function<Matrix(Matrix&)>& times,
                                           Index matrices, Index size, Index count,
                                           const LanczosOptions& options);

}  // namespace mcap::detail
