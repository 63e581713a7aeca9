#include "data/sources/tiles.hpp"

#include <algorithm>
#include <utility>

#include "support/machine.hpp"

namespace mcap::detail {

Tiles::Tiles(Context& context, const Lines& x)
    : count_(x.count()),
      width_(x.width()),
      tiles_(ceil_div(count_, kHeight)),
      lines_(x.stored()),
      values_(x.stored()) {
  prefer_huge_pages(values_.data(), values_.size() * sizeof(float));
  context.parallel_ranges(count_, kHeight, [&](Index first, Index height) {
    Labels places(width_, 0);
    std::int32_t* next = places.data();
    x.for_each_stored(first, first + height, [next](Index, Index index, double) { ++next[index]; });
    Groups& groups = tiles_[first / kHeight];
    auto at = static_cast<std::int32_t>(x.start(first));
    for (std::int32_t index = 0; index < width_; ++index) {
      if (next[index] == 0) continue;
      groups.indices.push_back(index);
      groups.starts.push_back(at);
      at += std::exchange(next[index], at);
    }
    groups.starts.push_back(at);
    x.for_each_stored(first, first + height,
                      [first, next, lines = lines_.data(), values = values_.data()](
                          Index line, Index index, double value) {
                        const Index e = next[index]++;
                        values[e] = static_cast<float>(value);
                        lines[e] = static_cast<std::uint8_t>(line - first);
                      });
  });
}

TileView Tiles::view(Index tile, Index first_index, Index end_index) const {
  const auto& [indices, starts] = tiles_[tile];
  const Index first =
                  std::lower_bound(indices.begin(), indices.end(), first_index) - indices.begin(),
              end = std::lower_bound(indices.begin(), indices.end(), end_index) - indices.begin();
  return {end - first, indices.data() + first, starts.data() + first, lines_.data(),
          values_.data()};
}

template <class T>
MatrixOf<T> Tiles::times(Context& context, bool across, const MatrixOf<T>& rows) const {
  constexpr Index kStretch = 1024;  // Dense rows that stay in the cache as the tiles pass.
  const auto product = typed_kernels<T>().tile_product;
  const Index width = rows.cols(), tiles = length(tiles_);
  MatrixOf<T> out(across ? width_ : count_, width);
  if (across) {
    context.parallel_ranges(width_, kStretch, [&](Index first, Index size) {
      std::fill_n(&out(first, 0), size * width, 0);
      for (Index line = 0; line < count_; line += kHeight)
        product(view(line / kHeight, first, first + kStretch), true, &rows(line, 0), width,
                out.data());
    });
    return out;
  }
  // How the tiles are shared out leaves the order of each sum as it is.
  const Index share = std::min<Index>(4, ceil_div(tiles, 2 * context.threads())) * kHeight;
  context.parallel_ranges(count_, share, [&](Index first, Index size) {
    std::fill_n(&out(first, 0), size * width, 0);
    for (Index index = 0; index < width_; index += kStretch) {
      for (Index line = first; line < first + size; line += kHeight)
        product(view(line / kHeight, index, index + kStretch), false, rows.data(), width,
                &out(line, 0));
    }
  });
  return out;
}

template MatrixOf<float> Tiles::times(Context&, bool, const MatrixOf<float>&) const;
template Matrix Tiles::times(Context&, bool, const Matrix&) const;

}  // namespace mcap::detail
