#include "data/sources/reader.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "data/sources/copies.hpp"
#include "data/sources/logs.hpp"
#include "data/sources/pieces.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// So many scattered chunks of columns are read by themselves, and not with those between.
constexpr Index kFewReads = 200;

Layout checked_layout(const Reader& reader) {
  Layout layout = reader.layout();
  constexpr Index kMost = std::numeric_limits<std::int32_t>::max();
  require_between<Index>("The reader's rows", layout.rows, 1, kMost);
  require_between<Index>("The reader's cols", layout.cols, 1, kMost);
  require(std::min({layout.block_entries, layout.chunk_rows, layout.chunk_cols}) > 0,
          "The reader's block_entries, chunk_rows and chunk_cols must be positive.");
  const auto& starts = layout.starts;
  require(starts.empty() || (length(starts) == (layout.by_row ? layout.rows : layout.cols) + 1 &&
                             starts[0] >= 0 && std::is_sorted(starts.begin(), starts.end())),
          "The sparse matrix is malformed: its index pointer does not match its entries.");
  return layout;
}

/// Some stored positions within one cell: the run that has them, and where they are to go.
struct Piece {
  Index first, size;
  Moves moves;

  bool is_whole() const { return moves.from == first_indices(size); }
};

std::vector<Piece> pieces_of(const Indices& stored, const Indices& edges, bool whole_cell) {
  std::vector<Piece> out;
  for (Indices& which : by_cell(stored, edges)) {
    Indices from = which;
    for (Index& i : from) i = stored[i];
    const auto [least, most] = std::minmax_element(from.begin(), from.end());
    const Index first = whole_cell ? edges.front() : *least,
                stop = whole_cell ? edges.back() : *most + 1;
    for (Index& i : from) i -= first;
    out.push_back({first, stop - first, {std::move(from), std::move(which)}});
  }
  return out;
}

/// With an edge more before each chunk that is needed, if those are few and far between.
Indices around_scattered(Indices edges, const Indices& stored, Index chunk) {
  Indices chunks;
  for (const Index position : stored) {
    // From the back, since most positions follow one in the same chunk.
    if (std::find(chunks.rbegin(), chunks.rend(), position / chunk) != chunks.rend()) continue;
    chunks.push_back(position / chunk);
    if (length(chunks) > kFewReads) return edges;
  }
  const auto [least, most] = std::minmax_element(chunks.begin(), chunks.end());
  if (4 * length(chunks) >= *most - *least) return edges;
  for (const Index chunk_index : chunks) edges.push_back(chunk_index * chunk);
  std::sort(edges.begin(), edges.end());
  return edges;
}

class Store {
 public:
  Store(const Reader& reader, Positions given)
      : layout(checked_layout(reader)), positions(std::move(given)), reader_(reader) {
    for (const int axis : {0, 1}) {
      const Index count = axis == 0 ? layout.rows : layout.cols;
      if (positions[axis].empty()) positions[axis] = first_indices(count);
      for (const Index at : positions[axis]) require_between<Index>("A position", at, 0, count - 1);
    }
    edges = cell_edges(layout, positions);
  }

  bool dense() const { return layout.starts.empty(); }

  /// A cell at a time. The host's own view serves, if it is just what is wanted.
  MatrixView read(Context& context, Indices rows, Indices cols, Buffers& buffers) const {
    for (Index& i : rows) i = positions[0][i];
    for (Index& j : cols) j = positions[1][j];
    const auto downs = pieces_of(rows, edges[0], !dense() && !layout.by_row);
    const auto acrosses =
        pieces_of(cols, dense() ? around_scattered(edges[1], cols, layout.chunk_cols) : edges[1],
                  !dense() && layout.by_row);
    if (downs.size() * acrosses.size() == 1) {
      const MatrixView view = read_piece(downs[0], acrosses[0], buffers.read);
      if (downs[0].is_whole() && acrosses[0].is_whole()) return view;
      return copy_of(context, view, downs[0].moves.from, acrosses[0].moves.from, buffers.copied);
    }
    const DenseView room =
        dense_room(length(rows), length(cols), true, layout.single_precision, buffers.copied);
    for (const Piece& down : downs) {
      for (const Piece& across : acrosses) {
        copy_dense(context, std::get<DenseView>(read_piece(down, across, buffers.read)), down.moves,
                   across.moves, room, buffers.copied);
      }
    }
    return room;
  }

  const Layout layout;
  Positions positions;
  Edges edges;

 private:
  MatrixView read_piece(const Piece& down, const Piece& across, Buffer& buffer) const {
    const MatrixView view =
        reader_.read({down.first, across.first, down.size, across.size}, buffer);
    const auto [rows, cols] =
        std::visit([](const auto& held) { return std::pair{held.rows, held.cols}; }, view);
    require(rows == down.size && cols == across.size, "A chunk of X has shape (", rows, ", ", cols,
            "), but (", down.size, ", ", across.size, ") was asked for.");
    require(std::holds_alternative<DenseView>(view) == dense(),
            "A reader's blocks must be sparse if its layout has starts, and dense if not.");
    require(std::visit(
                [](const auto& held) {
                  return std::visit([](const auto* values) { return values != nullptr; },
                                    held.values);
                },
                view) ||
                !dense(),
            "A reader's block has no values.");
    return view;
  }

  const Reader& reader_;
};

}  // namespace

std::unique_ptr<Source> make_source(Context& context, const Reader& reader, Positions positions,
                                    Vector factors) {
  const auto store = std::make_shared<const Store>(reader, std::move(positions));
  const Layout& layout = store->layout;
  Blocks blocks;
  const Index n = blocks.rows = length(store->positions[0]),
              p = blocks.cols = length(store->positions[1]);
  blocks.grid = store->dense() && n * p <= layout.block_entries
                    ? Grid{runs_of(n, n), runs_of(p, p)}
                    : Grid{by_cell(store->positions[0], store->edges[0]),
                           by_cell(store->positions[1], store->edges[1])};
  for (const Side side : {Side::Samples, Side::Features}) {
    const bool spans = (side == Side::Samples ? blocks.grid.rows : blocks.grid.cols).size() == 1;
    // That of the longer side is never asked for.
    if (!store->dense() || spans || (side == Side::Samples ? n > p : p > n)) continue;
    blocks.gram_grids.at(static_cast<std::size_t>(side)) =
        grid_across_chunks(layout, store->positions, side);
  }
  blocks.dense = store->dense();
  blocks.single_precision = layout.single_precision;
  blocks.any_thread = layout.any_thread;
  blocks.read = [store](Context& threads, const Indices& rows, const Indices& cols,
                        Buffers& buffers) { return store->read(threads, rows, cols, buffers); };
  return make_source(context, as_logs(std::move(blocks), std::move(factors)));
}

OpenRows rows_of(Context& context, const Reader& reader, const Positions& positions,
                 const Vector& factors) {
  return [&context, &reader, positions, factors](Indices rows) -> std::shared_ptr<const Source> {
    Vector own = Share(rows).of(factors);
    for (Index& i : rows) i = positions[0].empty() ? i : positions[0][i];
    return make_source(context, reader, {std::move(rows), positions[1]}, std::move(own));
  };
}

}  // namespace mcap::detail
