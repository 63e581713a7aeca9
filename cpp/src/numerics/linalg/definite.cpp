#include "numerics/linalg/definite.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

#include "numerics/linalg/products.hpp"

namespace mcap::detail {

bool positive_definite(Context& context, Matrix a) {
  constexpr Index kBlock = 192;
  const Index n = a.rows();  // Only the upper triangle is kept up to date.
  for (Index top = 0; top < n; top += kBlock) {
    const Index size = std::min(kBlock, n - top), next = top + size, rest = n - next;
    const Eigen::LLT<Matrix, Eigen::Upper> corner(a.block(top, top, size, size));
    if (corner.info() != Eigen::Success || !corner.matrixLLT().diagonal().allFinite()) return false;
    if (rest == 0) break;
    const Matrix inverse = corner.matrixU().solve(Matrix::Identity(size, size));
    const Matrix panel =
        product(context, transposed(strided(a.block(top, next, size, rest))), inverse);
    const Matrix negated = -panel;
    context.parallel_ranges(rest, kBlock, [&](Index first, Index height) {
      kernels().f64.row_products(negated.row(first).data(), height, panel.row(first).data(),
                                 rest - first, kBlock, kBlock, true, &a(next + first, next + first),
                                 a.cols());
    });
  }
  return true;
}

}  // namespace mcap::detail
