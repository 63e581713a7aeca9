#include "selection/separation.hpp"

#include <algorithm>
#include <cmath>

#include "mixture/starts.hpp"

namespace mcap::detail {
namespace {

/// 0 as soon as the partition proves not to be plain.
double separation_ratio(Context& context, const Matrix& scores, const Labels& labels) {
  double within = 0, between = HUGE_VAL;
  for (Index i = 0; i < scores.rows(); ++i) {
    context.check();
    for (Index j = 0; j < i; ++j) {
      const double distance = (scores.row(i) - scores.row(j)).norm();
      if (labels[i] == labels[j]) {
        within = std::max(within, distance);
      } else {
        between = std::min(between, distance);
      }
    }
    if (within >= between) return 0;
  }
  return between / within;
}

Index smallest_group(const Labels& labels, int k) {
  Indices sizes(k, 0);
  for (const auto label : labels) ++sizes[label];
  return *std::min_element(sizes.begin(), sizes.end());
}

}  // namespace

bool Separation::decisive() const {
  return static_cast<double>(length(labels) - k) * std::log(ratio) > std::log(100.0);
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

std::optional<Separation> small_study(Context& context, const Matrix& scores, const Plan& plan,
                                      Method method) {
  const Index n = scores.rows();
  const int most = plan.ks.back();
  if (most > 1 && distinct_rows(scores, most + 1) == most) {
    return Separation{most, farthest_first(context, scores, most), HUGE_VAL};
  }
  const bool given = plan.ks.size() == 1;
  for (auto k = plan.ks.rbegin(); k != plan.ks.rend() && *k > 1; ++k) {
    const bool all_small = n < kSmallCluster * *k;
    if (!all_small && !(given && method == Method::Robust && n <= kSmallStudy)) break;
    // If a plain partition exists, this is it.
    Separation found{*k, farthest_first(context, scores, *k), 0};
    // A group of one is an outlier, not a condition.
    const Index smallest = smallest_group(found.labels, *k);
    if (smallest < 2 || smallest >= kSmallCluster) continue;
    found.ratio = separation_ratio(context, scores, found.labels);
    if (found.marked() || (given && found.ratio > 1)) return found;
  }
  return std::nullopt;
}

}  // namespace mcap::detail
