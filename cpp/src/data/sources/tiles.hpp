// A copy of a sparse matrix for many products, in single precision.
#pragma once

#include "data/sources/lines.hpp"

namespace mcap::detail {

/// Each tile is a few lines, with their entries grouped by index. The dense rows that meet those
/// lines stay in the fastest cache, and no two threads add to one sum.
class Tiles {
 public:
  /// At five bytes an entry and eight a group, a larger copy would show in a fit's memory.
  static constexpr Index kMostEntries = 10000000;

  Tiles(Context& context, const Lines& x);

  /// The lines times `rows`, or `across` them their transpose. The rows are a strip at most.
  template <class T>
  MatrixOf<T> times(Context& context, bool across, const MatrixOf<T>& rows) const;

 private:
  static constexpr Index kHeight = 256;

  struct Groups {
    Labels indices, starts;
  };

  TileView view(Index tile, Index first_index, Index end_index) const;

  Index count_, width_;
  std::vector<Groups> tiles_;
  VectorOf<std::uint8_t> lines_;
  VectorOf<float> values_;
};

}  // namespace mcap::detail
