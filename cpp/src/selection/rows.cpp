#include "selection/rows.hpp"

#include <algorithm>

#include "mixture/starts.hpp"
#include "support/random.hpp"

namespace mcap::detail {

Indices searched_rows(Context& context, const Matrix& scores, const Plan& plan, int k,
                      std::uint64_t seed) {
  const Index n = scores.rows(), wanted = plan.search_rows;
  if (wanted == n) return first_indices(n);
  const Index regions = std::min(Plan::capacity(k) + kSpareRegions, kMostRegions);
  const Labels region =
      farthest_first(context, scores.leftCols(std::min(scores.cols(), kRegionDims)), regions);
  Indices order = Random(seed, Stream::SearchRows).permutation(n), sizes(regions, 0),
          drawn(regions, 0);
  for (Index i = 0; i < n; ++i) {
    ++sizes[region[order[i]]];
    drawn[region[order[i]]] += i < wanted ? 1 : 0;
  }
  // The most distant regions first, and an eighth of the rows at most. A few rows are outliers.
  Indices lacking(regions, 0);
  for (Index r = 0, spare = wanted / 8; r < regions; ++r) {
    if (sizes[r] < kSmallCluster) continue;
    lacking[r] = std::clamp<Index>(std::min(sizes[r], kRegionQuota) - drawn[r], 0, spare);
    spare -= lacking[r];
  }
  for (Index i = wanted, slot = wanted - 1; i < n; ++i) {
    if (lacking[region[order[i]]]-- <= 0) continue;
    while (slot >= 0 && drawn[region[order[slot]]] <= kRegionQuota) --slot;
    if (slot < 0) break;
    --drawn[region[order[slot]]];
    order[slot--] = order[i];
  }
  order.resize(wanted);
  return order;
}

std::vector<Split> draw_splits(const Plan& plan, std::uint64_t seed, Index count, bool rotate) {
  const Index n = plan.search_rows, size = plan.subsample_rows, cycle = rotate ? n / (n - size) : 1;
  std::vector<Split> splits;
  for (Index b = 0; b < count; ++b) {
    Indices order = Random(seed, Stream::Subsample, {b / cycle}).permutation(n);
    std::rotate(order.begin(), order.begin() + b % cycle * (n - size), order.end());
    splits.push_back({{order.begin(), order.begin() + size}, {order.begin() + size, order.end()}});
  }
  return splits;
}

}  // namespace mcap::detail
