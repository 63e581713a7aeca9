#include "findings/networks/path.hpp"

#include <algorithm>
#include <utility>

namespace mcap::detail {

Precision symmetrise(const std::vector<Regression>& regressions, Rule rule) {
  using Entries = std::vector<std::pair<std::int32_t, double>>;
  const auto p = static_cast<std::int32_t>(regressions.size());
  std::vector<Entries> mirrored(p);  // Filled in order, so sorted.
  for (std::int32_t j = 0; j < p; ++j) {
    const Regression& row = regressions[j];
    for (Index e = 0; e < length(row.indices); ++e) {
      mirrored[row.indices[e]].emplace_back(j, -row.values[e] * row.precision / 2);
    }
  }
  Precision out;
  out.starts.push_back(0);
  Entries within, all;
  for (std::int32_t j = 0; j < p; ++j) {
    const Regression& row = regressions[j];
    within.clear();
    for (Index e = 0; e < length(row.indices); ++e) {
      within.emplace_back(row.indices[e], -row.values[e] * row.precision / 2);
    }
    within.emplace_back(j, row.precision);
    std::sort(within.begin(), within.end());
    all.resize(within.size() + mirrored[j].size());
    std::merge(within.begin(), within.end(), mirrored[j].begin(), mirrored[j].end(), all.begin());
    for (Index e = 0; e < length(all); ++e) {
      auto [index, value] = all[e];
      const bool both = e + 1 < length(all) && all[e + 1].first == index;
      if (both) value += all[++e].second;
      if (value != 0 && (both || index == j || rule == Rule::Or)) {
        out.indices.push_back(index);
        out.values.push_back(value);
      }
    }
    out.starts.push_back(length(out.values));
  }
  return out;
}

}  // namespace mcap::detail
