#include "selection/agreement.hpp"

#include <algorithm>
#include <utility>

#include "mcap/fit.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// From the numbers of pairs that are together in both partitions, in each, and that exist.
double from_pairs(double both, double first, double second, double all) {
  if (both == first && both == second) return 1;
  const double expected = first * second / all;
  return (both - expected) / ((first + second) / 2 - expected);
}

template <class Array>
double pairs(const Array& counts) {
  return (counts * (counts - 1)).sum() / 2;
}

template <class T>
double equal_pairs(std::vector<T> values) {
  std::sort(values.begin(), values.end());
  double total = 0, run = 0;
  for (Index i = 1; i < length(values); ++i) {
    run = values[i] == values[i - 1] ? run + 1 : 0;
    total += run;
  }
  return total;
}

}  // namespace

Matrix contingency(const Labels& a, Index ka, const Labels& b, Index kb) {
  // Left-out samples fall in a spare row and column, which avoids an unpredictable branch.
  MatrixOf<std::int32_t> counts = MatrixOf<std::int32_t>::Zero(ka + 1, kb + 1);
  std::int32_t* const origin = &counts(1, 1);
  const std::int32_t *row = a.data(), *col = b.data();
  for (Index i = 0, n = length(a), width = kb + 1; i < n; ++i) ++origin[row[i] * width + col[i]];
  return counts.bottomRightCorner(ka, kb).cast<double>();
}

double adjusted_rand(const Matrix& counts) {
  const double n = counts.sum();
  return from_pairs(pairs(counts.array()), pairs(counts.rowwise().sum().array()),
                    pairs(sum_of_rows(counts).array()), n * (n - 1) / 2);
}

Labels match_labels(Matrix counts) {
  Labels partner(counts.rows());
  for (Index step = 0; step < counts.rows(); ++step) {
    Index row = 0, col = 0;
    counts.maxCoeff(&row, &col);
    partner[row] = static_cast<std::int32_t>(col);
    counts.row(row).setConstant(-1);
    counts.col(col).setConstant(-1);
  }
  return partner;
}

}  // namespace mcap::detail

double mcap::adjusted_rand_index(const std::vector<std::int32_t>& a,
                                 const std::vector<std::int32_t>& b) {
  using detail::equal_pairs;
  detail::require(a.size() == b.size(), "The two labelings have ", a.size(), " and ", b.size(),
                  " entries; they must label the same samples.");
  std::vector<std::pair<std::int32_t, std::int32_t>> joint(a.size());
  for (std::size_t i = 0; i < a.size(); ++i) joint[i] = {a[i], b[i]};
  const auto n = static_cast<double>(a.size());
  return detail::from_pairs(equal_pairs(std::move(joint)), equal_pairs(a), equal_pairs(b),
                            n * (n - 1) / 2);
}
