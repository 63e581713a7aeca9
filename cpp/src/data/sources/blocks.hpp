// A matrix that is held a block at a time, as a Source: each operation is a sum over the blocks.
#pragma once

#include <array>
#include <functional>
#include <optional>

#include "data/sources/source.hpp"
#include "mcap/reader.hpp"

namespace mcap::detail {

/// A block for each set of rows and each set of columns. Each set is ascending.
struct Grid {
  std::vector<Indices> rows, cols;
};

/// 0 to `count` in runs of `step`.
std::vector<Indices> runs_of(Index count, Index step);

/// What a team of threads keeps from one block to the next.
struct Buffers {
  Buffer read, copied, logs;
};

struct Blocks {
  Index rows = 0, cols = 0;
  Grid grid;
  bool dense = false;
  /// By Side, where the grid's blocks do not span it: others that do, for its Gram matrix.
  std::array<std::optional<Grid>, 2> gram_grids;
  bool single_precision = false;
  bool any_thread = false;  ///< As in Layout.
  std::function<MatrixView(Context&, const Indices& rows, const Indices& cols, Buffers&)> read;
};

std::unique_ptr<Source> make_source(Context& context, Blocks blocks);

/// X with only these ascending rows.
using OpenRows = std::function<std::shared_ptr<const Source>(const Indices& rows)>;

}  // namespace mcap::detail
