#include "data/design/splines.hpp"

#include <algorithm>
#include <numeric>

namespace mcap::detail {

std::vector<double> spline_knots(std::vector<double> values, Index columns) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  const Index n = length(values), count = std::min(columns + 1, n);
  std::vector<double> knots(count < 3 ? 0 : count);
  for (Index k = 0; k < length(knots); ++k) {
    const Index first = k * n / count, last = (k + 1) * n / count;
    knots[k] = std::accumulate(values.begin() + first, values.begin() + last, 0.0) /
               static_cast<double>(last - first);
  }
  // Values that differ only by rounding may give one knot twice.
  knots.erase(std::unique(knots.begin(), knots.end()), knots.end());
  return knots.size() < 3 ? std::vector<double>() : knots;
}

// With d_k(x) = ((x - knot_k)+^3 - (x - knot_K)+^3) / (knot_K - knot_k), the columns after the
// first are d_k - d_(K-1).
Matrix spline_columns(const std::vector<double>& values, const std::vector<double>& knots) {
  const Eigen::Map<const Eigen::ArrayXd> x(values.data(), length(values));
  Matrix out(x.size(), std::max<Index>(length(knots) - 1, 1));
  out.col(0) = x;
  const auto d = [&](Index k) -> Eigen::ArrayXd {
    const double range = knots.back() - knots.front();
    const Eigen::ArrayXd a = ((x - knots[k]) / range).max(0.0),
                         b = ((x - knots.back()) / range).max(0.0);
    // Past the last knot, (a^3 - b^3) / (a - b) without the cancellation.
    return (b > 0).select(a * a + a * b + b * b, a.cube() * range / (knots.back() - knots[k]));
  };
  for (Index c = 1; c < out.cols(); ++c) out.col(c) = d(c - 1) - d(length(knots) - 2);
  return out;
}

}  // namespace mcap::detail
