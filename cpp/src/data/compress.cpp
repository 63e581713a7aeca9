#include "data/compress.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

constexpr const char* kMalformed = "X is a malformed sparse matrix: ";
constexpr const char* kCure = ". Rebuild it from its entries.";

std::vector<std::int64_t> checked_starts(const SparseView& view) {
  const Index lines = view.by_row ? view.rows : view.cols;
  auto starts = std::visit(
      [&](const auto* from) {
        require(from != nullptr, kMalformed, "its index pointer is null", kCure);
        return std::vector<std::int64_t>(from, from + lines + 1);
      },
      view.starts);
  require(starts[0] == 0 && std::is_sorted(starts.begin(), starts.end()) &&
              starts[lines] <= view.stored,
          kMalformed, "its index pointer must rise from 0 to at most the ", view.stored,
          " stored entries", kCure);
  return starts;
}

/// Calls visit(row, col, value) on each stored entry, checking its index first.
template <class Visit>
void for_each_entry(Context& context, const SparseView& view,
                    const std::vector<std::int64_t>& starts, const Visit& visit) {
  const Index width = view.by_row ? view.cols : view.rows;
  std::visit(
      [&](const auto* indices, const auto* values) {
        require(starts.back() == 0 || (indices != nullptr && values != nullptr), kMalformed,
                "its indices or values are null", kCure);
        for (Index line = 0; line + 1 < length(starts); ++line) {
          if (line % 64 == 0) context.check();
          for (Index e = starts[line]; e < starts[line + 1]; ++e) {
            const Index index = indices[e];
            if (index < 0 || index >= width) {
              require(false, kMalformed, "index ", index, " is outside 0 to ", width - 1, kCure);
            }
            visit(view.by_row ? line : index, view.by_row ? index : line, values[e]);
          }
        }
      },
      view.indices, view.values);
}

void sort_and_merge(Context& context, Compressed& x) {
  std::vector<std::pair<std::int32_t, double>> entries;
  Index kept = 0;
  for (Index j = 0; j < x.lines(); ++j) {
    if (j % 64 == 0) context.check();
    entries.clear();
    for (Index e = x.starts[j]; e < x.starts[j + 1]; ++e) {
      entries.emplace_back(x.indices[e], x.values[e]);
    }
    std::sort(entries.begin(), entries.end());
    x.starts[j] = kept;
    for (const auto& [index, value] : entries) {
      if (kept > x.starts[j] && x.indices[kept - 1] == index) {
        x.values[kept - 1] += value;
      } else {
        x.indices[kept] = index;
        x.values[kept++] = value;
      }
    }
  }
  x.starts.back() = kept;
}

}  // namespace

Compressed compress_columns(Context& context, const SparseView& view, Origin origin) {
  require_memory(
      12.0 * static_cast<double>(view.stored) + 24.0 * static_cast<double>(view.rows + view.cols),
      "Indexing this sparse matrix", "Use fewer rows or features.");
  const std::vector<std::int64_t> starts = checked_starts(view);
  Compressed x;
  x.width = view.rows;
  x.starts.assign(view.cols + 1, 0);
  for_each_entry(context, view, starts, [&](Index row, Index col, double value) {
    if (!std::isfinite(value)) reject_entry(value, origin.row + row, origin.col + col);
    ++x.starts[col + 1];
  });
  std::partial_sum(x.starts.begin(), x.starts.end(), x.starts.begin());
  x.indices.resize(x.starts.back());
  x.values.resize(x.starts.back());
  std::vector<std::int64_t> next(x.starts);
  bool canonical = true;
  for_each_entry(context, view, starts, [&](Index row, Index col, double value) {
    const Index e = next[col]++;
    if (e > x.starts[col] && x.indices[e - 1] >= row) canonical = false;
    x.indices[e] = static_cast<std::int32_t>(row);
    x.values[e] = value;
  });
  if (!canonical) sort_and_merge(context, x);
  return x;
}

}  // namespace mcap::detail
