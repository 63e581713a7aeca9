#include "mixture/points.hpp"

#include <cmath>

namespace mcap::detail {

Standardisation Standardisation::of(Context& context, const MatrixRef& scores) {
  const Index n = scores.rows();
  Standardisation result{Vector(scores.cols()), Vector(scores.cols())};
  context.parallel_for(scores.cols(), [&](Index l, int) {
    result.centre[l] = median(scores.col(l));
    const Vector gaps = (scores.col(l).array() - result.centre[l]).abs();
    const double cap = order_statistic(gaps, n - 1 - wild_allowance(n));
    // Where nearly all rows tie, the cap is only rounding.
    const double limit = cap > 1e-10 * scores.col(l).cwiseAbs().mean() ? cap : gaps.maxCoeff();
    const double scale = gaps.cwiseMin(limit).norm() / std::sqrt(static_cast<double>(n));
    result.scale[l] = scale > 0 ? scale : scores.col(l).cwiseAbs().maxCoeff() + 1e-100;
  });
  return result;
}

Matrix Standardisation::apply(const MatrixRef& scores) const {
  const Index q = scores.cols();
  return (scores.rowwise() - centre.head(q).transpose()) *
         scale.head(q).cwiseInverse().asDiagonal();
}

}  // namespace mcap::detail
