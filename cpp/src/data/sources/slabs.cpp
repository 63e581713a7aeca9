#include "data/sources/slabs.hpp"

#include <algorithm>
#include <utility>

#include "data/sources/copies.hpp"
#include "data/sources/logs.hpp"
#include "data/sources/pieces.hpp"

namespace mcap::detail {
namespace {

/// Cut along the longer axis, so that the slabs' Gram matrices sum to that of the shorter.
void cut_dense(Blocks& slabs, Index entries) {
  const Index n = slabs.rows, p = slabs.cols, step = std::max<Index>(1, entries / std::min(n, p));
  slabs.grid = {runs_of(n, n > p ? step : n), runs_of(p, n > p ? p : step)};
  slabs.dense = true;
}

/// Cut between its lines.
void cut_sparse(Blocks& slabs, const SparseView& x, const Indices& rows, Index entries) {
  std::vector<std::uint8_t> is_kept(x.by_row ? 0 : x.rows);
  for (Index i = 0; i < length(rows) && !x.by_row; ++i) is_kept[rows[i]] = 1;
  const auto size_of = [&](Index l) {
    const auto count = [&](const auto* starts, const auto* indices) -> Index {
      if (x.by_row) return starts[rows[l] + 1] - starts[rows[l]];
      return std::count_if(indices + starts[l], indices + starts[l + 1],
                           [&](auto row) { return is_kept[row] != 0; });
    };
    return std::visit(count, x.starts, x.indices);
  };
  std::vector<Indices> lines(1);
  for (Index l = 0, held = 0; l < (x.by_row ? slabs.rows : slabs.cols); ++l) {
    const Index size = size_of(l);
    held += size;
    if (held > std::max(entries, x.stored / 4) && l > 0) lines.emplace_back(), held = size;
    lines.back().push_back(l);
  }
  slabs.grid = x.by_row ? Grid{lines, {first_indices(slabs.cols)}}
                        : Grid{{first_indices(slabs.rows)}, lines};
}

}  // namespace

OpenRows rows_of(Context& context, const MatrixView& view, Index slab_bytes,
                 const Vector& factors) {
  return
      [&context, view, slab_bytes, factors](const Indices& rows) -> std::shared_ptr<const Source> {
        Blocks slabs;
        slabs.rows = length(rows);
        std::visit(
            [&](const auto& x) {
              slabs.cols = x.cols;
              slabs.single_precision = std::holds_alternative<const float*>(x.values);
            },
            view);
        const Index bytes = slabs.single_precision ? 4 : 8;
        if (const auto* sparse = std::get_if<SparseView>(&view)) {
          cut_sparse(slabs, *sparse, rows, slab_bytes / (bytes + 4));
        } else {
          cut_dense(slabs, slab_bytes / bytes);
        }
        if (slabs.grid.rows.size() * slabs.grid.cols.size() == 1 && factors.size() == 0) {
          // A single slab is copied once, and read like any matrix in memory.
          const auto held = std::make_shared<std::pair<Buffer, std::unique_ptr<Source>>>();
          held->second = make_fastest_source(
              context, copy_of(context, view, rows, slabs.grid.cols[0], held->first));
          return {held, held->second.get()};
        }
        slabs.read = [view, rows](Context& threads, Indices some, const Indices& cols,
                                  Buffers& buffers) {
          for (Index& i : some) i = rows[i];
          return copy_of(threads, view, some, cols, buffers.copied);
        };
        return make_source(context, as_logs(std::move(slabs), Share(rows).of(factors)));
      };
}

}  // namespace mcap::detail
