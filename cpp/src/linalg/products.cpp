#include "linalg/products.hpp"

#include <algorithm>
#include <cstdlib>
#include <type_traits>

#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

constexpr Index kEnoughTasks = 256;  // Keeps 64 cores evenly busy.

/// An axis cut into equal pieces.
struct Cut {
  Index total, piece;
  Index count() const { return ceil_div(total, piece); }
  Index begin(Index i) const { return i * piece; }
  Index size(Index i) const { return std::min(piece, total - i * piece); }
};

/// Cuts the summed axis only as far as the output has too few tiles to share out.
Cut cut_depth(Index depth, Index step, Index tiles) {
  const Index wanted = ceil_div(kEnoughTasks, tiles);
  constexpr Index kLongest = 65536;  // Bounds the time between checks for cancellation.
  return {depth, round_up(std::clamp(ceil_div(depth, wanted), 2 * step, kLongest), step)};
}

Shift at(Shift shift, Index row, Index col) {
  return {shift.by_row != nullptr ? shift.by_row + row : nullptr,
          shift.by_col != nullptr ? shift.by_col + col : nullptr};
}

template <class Work, class T>
void pack(Strided<T> a, Shift shift, Work* out, Index ld) {
  if constexpr (std::is_same_v<Work, T>) {
    typed_kernels<T>().pack(a, shift, out, ld);
  } else {
    typed_kernels<T>().pack_double(a, shift, out, ld);
  }
}

template <class Work>
struct Scratch {
  MatrixOf<Work> packed;
  Matrix sum;
};

void mirror_upper(Context& context, Matrix& a) {
  constexpr Index kTile = 32;
  context.parallel_ranges(a.rows(), kTile, [&](Index first, Index size) {
    for (Index j = 0; j < first + size; ++j) {
      for (Index i = std::max(first, j + 1); i < first + size; ++i) a(i, j) = a(j, i);
    }
  });
}

}  // namespace

Matrix allocate(Index rows, Index cols) {
  const double bytes = 8.0 * static_cast<double>(rows) * static_cast<double>(cols);
  if (bytes > memory_limit()) {
    require_memory(bytes, message("A ", rows, " x ", cols, " array"),
                   "Use fewer features or a smaller q.");
  }
  Matrix matrix(rows, cols);
  prefer_huge_pages(matrix.data(), static_cast<std::size_t>(bytes));
  return matrix;
}

template <class T>
Matrix product(Context& context, Strided<T> a, Shift shift, const MatrixRef& b) {
  // Blocks are long in the direction that is contiguous in memory, and are packed that way.
  const bool along_rows = std::abs(a.col_stride) <= std::abs(a.row_stride);
  constexpr Index kLong = 480, kShort = 48, kLd = kLong + 8;
  const Cut rows{a.rows, along_rows ? kShort : kLong};
  const Index step = along_rows ? kLong : kShort;
  const Cut slabs = cut_depth(a.cols, kLong, rows.count());
  const Index width = round_up(b.cols(), kPad);

  Matrix out = allocate(a.rows, b.cols());
  std::vector<std::atomic<Index>> turns(rows.count());
  std::vector<Scratch<double>> scratch(context.threads());
  std::vector<Matrix> panels(context.threads());
  context.parallel_for(rows.count() * slabs.count(), [&](Index task, int worker) {
    const Index tile = task % rows.count(), slab = task / rows.count();
    const Index first = rows.begin(tile), height = rows.size(tile);
    auto& [packed, sum] = scratch[worker];
    packed.resize(kShort, kLd);
    sum.resize(rows.piece, width);
    sum.topRows(height).setZero();
    const Index end = slabs.begin(slab) + slabs.size(slab);
    for (Index col = slabs.begin(slab); col < end; col += step) {
      const Index depth = std::min(step, end - col);
      const double* right = b.data() + col * b.outerStride();
      if (b.cols() != width || b.outerStride() != width) {
        if (panels[worker].size() == 0) panels[worker].setZero(step, width);
        panels[worker].topLeftCorner(depth, b.cols()) = b.middleRows(col, depth);
        right = panels[worker].data();
      }
      const Strided<T> source = block(a, first, col, height, depth);
      const Shift local = at(shift, first, col);
      if (along_rows) {
        pack(source, local, packed.data(), kLd);
        kernels().accumulate({packed.data(), height, depth, kLd, 1}, right, width, sum.data());
      } else {
        pack(transposed(source), Shift{local.by_col, local.by_row}, packed.data(), kLd);
        kernels().accumulate({packed.data(), height, depth, 1, kLd}, right, width, sum.data());
      }
    }
    context.await_turn(turns[tile], slab);
    if (slab == 0) {
      out.middleRows(first, height) = sum.topLeftCorner(height, b.cols());
    } else {
      out.middleRows(first, height) += sum.topLeftCorner(height, b.cols());
    }
    ++turns[tile];
  });
  return out;
}

template <class Work, class T>
Matrix gram(Context& context, Strided<T> a, Shift shift) {
  constexpr Index kStep = 3072 / sizeof(Work), kLd = kStep + kLongPad, kTallest = 720;
  const Cut rows{a.rows, round_up(ceil_div(a.rows, ceil_div(a.rows, kTallest)), kPad)};
  std::vector<std::pair<Index, Index>> tiles;
  for (Index i = 0; i < rows.count(); ++i) {
    for (Index j = i; j < rows.count(); ++j) tiles.emplace_back(i, j);
  }
  const Cut slabs = cut_depth(a.cols, kStep, length(tiles));

  Matrix out = allocate(a.rows, a.rows);
  std::vector<std::atomic<Index>> turns(tiles.size());
  std::vector<Scratch<Work>> scratch(context.threads());
  context.parallel_for(length(tiles) * slabs.count(), [&](Index task, int worker) {
    const Index tile = task % length(tiles), slab = task / length(tiles);
    const Index top = rows.begin(tiles[tile].first), height = rows.size(tiles[tile].first);
    const Index left = rows.begin(tiles[tile].second), width = rows.size(tiles[tile].second);
    const bool diagonal = top == left;
    auto& [packed, sum] = scratch[worker];
    packed.resize(std::min<Index>(rows.count(), 2) * rows.piece, kLd);
    sum.setZero(rows.piece, rows.piece);
    Work* other = diagonal ? packed.data() : packed.row(rows.piece).data();
    const Index end = slabs.begin(slab) + slabs.size(slab);
    for (Index col = slabs.begin(slab); col < end; col += kStep) {
      context.check();
      const Index depth = std::min(kStep, end - col);
      pack(block(a, top, col, height, depth), at(shift, top, col), packed.data(), kLd);
      if (!diagonal) pack(block(a, left, col, width, depth), at(shift, left, col), other, kLd);
      typed_kernels<Work>().row_products(packed.data(), height, other, width, kLd,
                                         round_up(depth, kLongPad), diagonal, sum.data(),
                                         sum.cols());
    }
    context.await_turn(turns[tile], slab);
    for (Index i = 0; i < height; ++i) {
      const Index skip = diagonal ? i : 0;
      auto target = out.row(top + i).segment(left + skip, width - skip);
      if (slab == 0) target.setZero();
      target += sum.row(i).segment(skip, width - skip);
    }
    ++turns[tile];
  });
  mirror_upper(context, out);
  return out;
}

template Matrix product(Context&, Strided<float>, Shift, const MatrixRef&);
template Matrix product(Context&, Strided<double>, Shift, const MatrixRef&);
template Matrix gram<float>(Context&, Strided<float>, Shift);
template Matrix gram<double>(Context&, Strided<float>, Shift);
template Matrix gram<double>(Context&, Strided<double>, Shift);

}  // namespace mcap::detail
