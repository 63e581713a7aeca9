#include "data/preprocessing/linear_scale.hpp"

#include <algorithm>
#include <cmath>

namespace mcap::detail {
namespace {

/// The 99.9th centile of counts is over this many times their median, and that of logs well under.
constexpr double kHeavyTail = 12;
/// A first look settles it if it is this many times clear of that, on so many positive values.
constexpr double kMargin = 2;
constexpr Index kFewestPositives = 200;
/// The negative values of an unlogged array add up to less than this share of the positive ones.
constexpr double kMostNegative = 0.25;
/// A line through fewer features than this says nothing of how their variance rises.
constexpr Index kFewestJudged = 5;

}  // namespace

Magnitudes::Magnitudes(const Source& x, Index entries) {
  // Variances need rows, and the largest counts are in few features.
  const Index fewest_rows = entries > kGlance ? 16 : 8;
  Indices cols = evenly_spaced(x.cols(), entries / fewest_rows);
  // A first look takes a few runs of columns, so as not to cost a pass over a wide file.
  constexpr Index kRun = 64;
  for (Index f = 0; f < length(cols) && entries <= kGlance; ++f)
    cols[f] = cols[f - f % kRun] + f % kRun;
  rows = evenly_spaced(x.rows(), entries / length(cols));
  values = x.gather(rows, cols);
  // A row of totals would pass for a heavy tail.
  const Row sums = sum_of_rows(values.array().isFinite().select(values.cwiseAbs(), 0));
  const double usual = detail::median(sums.transpose());
  for (Index r = 0; r < sums.size() && usual > 0; ++r) {
    if (sums[r] > kHeavyTail * usual) values.col(r).setConstant(NAN);
  }
  Vector positive(values.size());
  for (double& value : values.reshaped<Eigen::RowMajor>()) {
    if (!std::isfinite(value)) {
      value = NAN;
      continue;
    }
    positive[positives] = value;
    positives += value > 0 ? 1 : 0;
    positive_sum += std::max(value, 0.0), negative_sum += std::max(-value, 0.0);
    whole = whole &&
            (std::abs(value) > 1e15 || value == static_cast<double>(static_cast<Index>(value)));
  }
  if (positives == 0) return;
  double *const first = positive.data(), *const middle = first + positives / 2,
                *const high = first + (positives - 1) * 999 / 1000, *const last = first + positives;
  largest = *std::max_element(first, last);
  if (!mostly_positive()) return;
  std::nth_element(first, middle, last);
  top = median = *middle;
  if (high <= middle) return;
  std::nth_element(middle, high, last);
  top = *high;
  bounded =
      20 * std::count_if(middle, last, [&](double value) { return 2 * value > top; }) > positives;
}

bool Magnitudes::mostly_positive() const { return negative_sum <= kMostNegative * positive_sum; }

bool Magnitudes::heavy_tailed() const { return !bounded && top > kHeavyTail * median; }

bool Magnitudes::overdispersed() const {
  Vector means(values.rows()), variances(values.rows());
  for (Index j = 0; j < values.rows(); ++j) {
    double count = 0, sum = 0, squares = 0;
    for (const double value : values.row(j)) {
      if (!std::isnan(value)) ++count, sum += value, squares += value * value;
    }
    means[j] = sum / std::max(count, 1.0);
    variances[j] = squares / std::max(count, 1.0) - means[j] * means[j];
  }
  const double middle = std::max(detail::median(means), 0.0);
  Indices upper;
  for (Index j = 0; j < means.size(); ++j) {
    if (means[j] > middle && variances[j] > 1e-12 * means[j] * means[j]) upper.push_back(j);
  }
  if (length(upper) < kFewestJudged) return false;
  // The least-squares slope of log variance on log mean is over 1.
  Eigen::ArrayXd along = means(upper).array().log();
  along -= along.mean();
  return (along * variances(upper).array().log()).sum() > along.square().sum();
}

bool Magnitudes::in_steps() const {
  for (const auto& row : values.colwise()) {
    const double step = (row.array() > 0).select(row, HUGE_VAL).minCoeff();
    const Eigen::ArrayXd steps = row / step;
    if (((steps - steps.round()).abs() > 0.01).any()) return false;
  }
  return true;
}

bool is_linear(const Source& x, Magnitudes& seen) {
  for (const Index next : {kLook, kProbe}) {
    if (!seen.mostly_positive()) return false;
    if (!seen.bounded && seen.top > kMargin * kHeavyTail * seen.median && seen.overdispersed())
      return true;
    // A few columns of sparse counts may miss all the abundant features. Genotypes stop at 2.
    const bool counts = seen.whole && seen.largest > 2;
    const bool enough = seen.positives >= (counts ? kLook / 2 : kFewestPositives);
    if (enough && kMargin * seen.top < kHeavyTail * seen.median) return false;
    seen = Magnitudes(x, next);
  }
  return seen.heavy_tailed() && seen.overdispersed();
}

}  // namespace mcap::detail
