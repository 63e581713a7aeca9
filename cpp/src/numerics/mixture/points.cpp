#include "numerics/mixture/points.hpp"

#include <cmath>

namespace mcap::detail {

Standardisation Standardisation::of(const MatrixRef& scores) {
  const Row centre = mean_of_rows(scores);
  Row squares = Row::Zero(scores.cols());
  for (Index i = 0; i < scores.rows(); ++i) squares += (scores.row(i) - centre).cwiseAbs2();
  const Row spreads = (squares / static_cast<double>(scores.rows())).cwiseSqrt();
  return {centre, spreads.cwiseMax(1e-30 * spreads.maxCoeff() + 1e-150)};
}

Standardisation Standardisation::robust(Context& context, const MatrixRef& scores) {
  const Index n = scores.rows();
  Standardisation result{Vector(scores.cols()), Vector(scores.cols())};
  context.parallel_for(scores.cols(), [&](Index l, int) {
    result.centre[l] = median(scores.col(l));
    const Vector gaps = (scores.col(l).array() - result.centre[l]).abs();
    const double cap = order_statistic(gaps, n - 1 - outlier_allowance(n));
    // Where nearly all rows tie, the cap is only rounding.
    const double limit = cap > 1e-10 * std::abs(result.centre[l]) ? cap : gaps.maxCoeff();
    const double scale = gaps.cwiseMin(limit).norm() / std::sqrt(static_cast<double>(n));
    result.scale[l] = scale > 0 ? scale : scores.col(l).cwiseAbs().maxCoeff() + 1e-100;
  });
  return result;
}

Matrix Standardisation::apply(const MatrixRef& scores) const {
  const Index q = scores.cols();
  const auto gaps = scores.rowwise() - centre.head(q).transpose();
  // Beyond this a row is simply very far away, and its square would overflow single precision.
  constexpr double kFar = 1e8;
  return (gaps * scale.head(q).cwiseInverse().asDiagonal()).cwiseMax(-kFar).cwiseMin(kFar);
}

}  // namespace mcap::detail
