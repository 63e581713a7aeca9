#include "data/sources/cells.hpp"

#include <algorithm>

namespace mcap::detail {
namespace {

/// Bounds a block's answer, which has a row for each of its rows or columns.
constexpr Index kLongestCell = Index{256} * 1024;
/// Past this, the iterative solver reads less.
constexpr double kMostGramPasses = 16;

/// From the least of the positions to just past the greatest.
std::pair<Index, Index> stretch_of(const Index* first, const Index* last) {
  const auto [least, most] = std::minmax_element(first, last);
  return {*least, *most + 1};
}

std::pair<Index, Index> stretch_of(const Indices& positions) {
  return stretch_of(positions.data(), positions.data() + positions.size());
}

Edges dense_edges(const Layout& layout, const Positions& positions) {
  const Index entries = layout.block_entries;
  const std::array chunk{layout.chunk_rows, layout.chunk_cols};
  std::array<Index, 2> first{}, extent{}, step{};
  for (const int axis : {0, 1}) {
    const auto [start, stop] = stretch_of(positions[axis]);
    first[axis] = start - start % chunk[axis];
    extent[axis] = stop - first[axis];
    step[axis] = std::min(chunk[axis], extent[axis]);
  }
  if (layout.divisible && step[0] * step[1] > entries) {
    step[1] = std::min(step[1], entries);
    step[0] = entries / step[1];
  }
  const int longer = positions[1].size() > positions[0].size() ? 1 : 0;
  Edges edges;
  for (const int axis : {1 - longer, longer}) {
    if (extent[axis] * step[1 - axis] <= entries && extent[axis] <= kLongestCell)
      step[axis] = extent[axis];
    const Index room = std::min(entries / (step[0] * step[1]), kLongestCell / step[axis]);
    step[axis] = std::min(extent[axis], step[axis] * std::max<Index>(1, room));
    for (Index at = 0; at < extent[axis]; at += step[axis]) edges[axis].push_back(first[axis] + at);
    edges[axis].push_back(first[axis] + extent[axis]);
  }
  return edges;
}

Edges sparse_edges(const Layout& layout, const Positions& positions) {
  const auto [start, stop] = stretch_of(positions[layout.by_row ? 0 : 1]);
  const auto& starts = layout.starts;
  Indices cuts{start};
  while (cuts.back() < stop) {
    const Index first = cuts.back(), full = starts[first] + std::min(layout.block_entries,
                                                                     starts.back() - starts[first]);
    const Index last = std::upper_bound(starts.begin(), starts.end(), full) - starts.begin() - 1;
    cuts.push_back(std::min({std::max(last, first + 1), first + kLongestCell, stop}));
  }
  return layout.by_row ? Edges{cuts, {0, layout.cols}} : Edges{Indices{0, layout.rows}, cuts};
}

}  // namespace

Edges cell_edges(const Layout& layout, const Positions& positions) {
  return (layout.starts.empty() ? dense_edges : sparse_edges)(layout, positions);
}

std::vector<Indices> by_cell(const Indices& positions, const Indices& edges) {
  std::vector<Indices> cells(edges.size() + 1);
  for (Index i = 0; i < length(positions); ++i)
    cells[std::upper_bound(edges.begin(), edges.end(), positions[i]) - edges.begin()].push_back(i);
  cells.erase(std::remove(cells.begin(), cells.end(), Indices()), cells.end());
  return cells;
}

std::optional<Grid> grid_across_chunks(const Layout& layout, const Positions& positions,
                                       Side side) {
  const bool samples = side == Side::Samples;
  const Indices &whole = positions[samples ? 0 : 1], &cut = positions[samples ? 1 : 0];
  const Index depth = layout.block_entries / length(whole);
  if (depth == 0) return {};
  const auto extent_of = [](std::pair<Index, Index> range) {
    return static_cast<double>(range.second - range.first);
  };
  Vector reaches(ceil_div(length(cut), depth));
  for (Index s = 0; s < reaches.size(); ++s) {
    reaches[s] = extent_of(
        stretch_of(cut.data() + s * depth, cut.data() + std::min((s + 1) * depth, length(cut))));
  }
  const auto chunk = static_cast<double>(samples ? layout.chunk_cols : layout.chunk_rows);
  const double share = std::min(std::max(median(reaches), chunk) / extent_of(stretch_of(cut)), 1.0);
  if (static_cast<double>(reaches.size()) * share > kMostGramPasses) return {};
  const std::vector<Indices> all{first_indices(length(whole))}, slabs = runs_of(length(cut), depth);
  return samples ? Grid{all, slabs} : Grid{slabs, all};
}

}  // namespace mcap::detail
