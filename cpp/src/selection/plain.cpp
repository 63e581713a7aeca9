#include "selection/plain.hpp"

#include <algorithm>
#include <cmath>

#include "mixture/starts.hpp"

namespace mcap::detail {
namespace {

/// Sets the ratio, and whether it is marked. False as soon as the partition proves not to be plain.
bool measure(Context& context, const Matrix& scores, Plain& plain) {
  double within = 0, between = HUGE_VAL;
  Eigen::Array2d pairs{0, 0}, sums{0, 0}, squares{0, 0};  // Within groups, and between them.
  for (Index i = 0; i < scores.rows(); ++i) {
    context.check();
    for (Index j = 0; j < i; ++j) {
      const double distance = (scores.row(i) - scores.row(j)).norm();
      const int across = plain.labels[i] == plain.labels[j] ? 0 : 1;
      if (across == 0) within = std::max(within, distance);
      if (across == 1) between = std::min(between, distance);
      ++pairs[across];
      sums[across] += distance;
      squares[across] += distance * distance;
    }
    if (within >= between) return false;
  }
  const double variance = (squares - sums.square() / pairs).sum() / (pairs.sum() - 2);
  plain.ratio = between / within;
  plain.marked = plain.ratio > kMarkedRatio ||
                 (scores.rows() >= kFewestToMark &&
                  between - within > kMarkedDeviations * std::sqrt(std::max(variance, 0.0)));
  return true;
}

Index smallest_group(const Labels& labels, int k) {
  Indices sizes(k, 0);
  for (const auto label : labels) ++sizes[label];
  return *std::min_element(sizes.begin(), sizes.end());
}

}  // namespace

bool Plain::decisive() const {
  return static_cast<double>(length(labels) - k) * std::log(ratio) > std::log(kDecisiveOdds);
}

Index distinct_rows(const Matrix& scores, Index most) {
  Indices distinct;
  for (Index i = 0; i < scores.rows() && length(distinct) < most; ++i) {
    const bool seen = std::any_of(distinct.begin(), distinct.end(), [&](Index j) {
      return (scores.row(i) - scores.row(j)).norm() <= 1e-11 * scores.row(j).norm();
    });
    if (!seen) distinct.push_back(i);
  }
  return length(distinct);
}

std::optional<Plain> plain_partition(Context& context, const Matrix& scores, int k, Method method) {
  const Index n = scores.rows();
  if (k == 1) return std::nullopt;
  const bool ties = distinct_rows(scores, k + 1) == k;
  if (!ties && n >= kSmallCluster * k && (method != Method::Robust || n > kSmallStudy))
    return std::nullopt;
  // If a plain partition exists, this is it.
  Plain found{k, farthest_first(context, scores, k), HUGE_VAL, true};
  if (ties) return found;
  // A group of one is an outlier, not a condition.
  const Index smallest = smallest_group(found.labels, k);
  if (smallest < 2 || smallest >= kSmallCluster) return std::nullopt;
  return measure(context, scores, found) ? std::optional(found) : std::nullopt;
}

int finest_plain_k(Context& context, const Matrix& scores, const std::vector<int>& ks,
                   Method method) {
  for (auto k = ks.rbegin(); k != ks.rend(); ++k) {
    const std::optional<Plain> plain = plain_partition(context, scores, *k, method);
    if (plain && (plain->marked || scores.rows() >= 2 * kSmallCluster)) return *k;
    if (scores.rows() > kSmallStudy && scores.rows() >= kSmallCluster * *k) break;
  }
  return 0;
}

}  // namespace mcap::detail
