#include "selection/rows.hpp"

#include <algorithm>

#include "mixture/starts.hpp"
#include "support/random.hpp"

namespace mcap::detail {
namespace {

/// Rows fall into this many regions by as many scores. Outliers take the first regions, and the
/// last ones break up small groups; so they also fall into a quarter as many.
constexpr Index kRegions = 32;
/// Rows that a small region keeps in the search: enough for a covariance.
constexpr Index kRegionQuota = 24;

}  // namespace

Indices evenly_spaced(Index count, Index wanted) {
  if (count <= wanted) return first_indices(count);
  Indices places(wanted);
  for (Index i = 0; i < wanted; ++i) places[i] = (2 * i + 1) * count / (2 * wanted);
  return places;
}

Indices searched_rows(Context& context, const Matrix& scores, const Plan& plan) {
  if (plan.published()) return first_indices(scores.rows());
  Indices order = ascending(scores.col(0));
  const Index n = length(order), wanted = plan.search_rows;
  if (wanted == n) return order;
  std::vector<Indices> members;
  for (const Index regions : {kRegions / 4, kRegions}) {
    const Labels region =
        farthest_first(context, scores.leftCols(std::min(scores.cols(), kRegions)), regions);
    const Index first = length(members);
    members.resize(first + regions);
    for (const Index i : order) members[first + region[i]].push_back(i);
  }
  // The most distant regions first, and an eighth of the rows at most. A few rows are outliers.
  std::vector<bool> kept(n);
  Index count = 0;
  for (const Indices& own : members) {
    if (length(own) < kSmallCluster || length(own) * wanted >= kRegionQuota * n) continue;
    const Index quota = std::min(kRegionQuota, wanted / 8 - count);
    for (const Index at : evenly_spaced(length(own), quota)) {
      count += kept[own[at]] ? 0 : 1;
      kept[own[at]] = true;
    }
  }
  Indices rest;
  std::copy_if(order.begin(), order.end(), std::back_inserter(rest),
               [&](Index i) { return !kept[i]; });
  for (const Index at : evenly_spaced(length(rest), wanted - count)) kept[rest[at]] = true;
  order.erase(std::remove_if(order.begin(), order.end(), [&](Index i) { return !kept[i]; }),
              order.end());
  return order;
}

Subsample draw_subsample(const Plan& plan, Index number) {
  const Index n = plan.search_rows, size = plan.subsample_rows, held = n - size;
  if (number >= plan.turns) {
    const bool chooses = !plan.published() && number < plan.first_subsamples;
    const Indices order =
        Random(chooses ? 0 : plan.options.seed, Stream::Subsample, {number}).permutation(n);
    return {{order.begin(), order.begin() + size}, {order.begin() + size, order.end()}};
  }
  Subsample out;
  for (Index i = 0; i < n; ++i)
    ((i + number) * held % n < held ? out.held_out : out.fitted).push_back(i);
  return out;
}

}  // namespace mcap::detail
