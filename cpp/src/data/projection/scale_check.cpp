#include "data/projection/scale_check.hpp"

#include <cmath>

#include "support/errors.hpp"

namespace mcap::detail {
namespace {

// Classes that a fit never saw stay within this factor; logs against counts do not.
constexpr double kMargin = 2;

}  // namespace

Matrix usual_radii(const Vector& radii) {
  constexpr Index kFewestToTrim = 20;  // With fewer, the ends are all that shows the range.
  const Index n = radii.size(), trimmed = n < kFewestToTrim ? 0 : outlier_allowance(n);
  Matrix out(1, 2);
  out << order_statistic(radii, trimmed), order_statistic(radii, n - 1 - trimmed);
  return out;
}

Diagnostics check_scale(const Matrix& usual, double mean_length, const Projected& rows) {
  if (usual.size() != 2) return {};
  const auto report = [](const std::string& how) {
    return diagnostic(
        "another_scale", "X seems to be on another scale than the fitted data: its typical row is ",
        how,
        ". Prepare new samples exactly as the fitted ones were (the same normalisation, "
        "log transform and units), or their labels mean little.");
  };
  const auto rounded = [](double ratio) { return std::round(10 * ratio) / 10; };
  const double radius = median(rows.radii), length = median(rows.lengths);
  if (radius > kMargin * usual(1)) {
    return {report(message(rounded(radius / usual(1)),
                           " times as far from the fitted mean as the outermost fitted rows"))};
  }
  // Rows near zero can lie at an ordinary distance from the mean. In few dimensions, so can a few
  // ordinary rows, so the fitted ones must themselves keep clear of zero.
  const double shortest = std::hypot(mean_length, usual(0));
  if (length * kMargin < shortest &&
      kMargin * kMargin * shortest > std::hypot(mean_length, usual(1))) {
    return {report(
        message(std::round(100 * length / shortest), "% of the size of a small fitted row"))};
  }
  return {};
}

}  // namespace mcap::detail
