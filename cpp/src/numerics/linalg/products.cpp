#include "numerics/linalg/products.hpp"

#include <algorithm>
#include <cstdlib>
#include <tuple>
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

struct Scratch {
  Matrix packed, sum;
};

/// a' b for a row-major a that is much wider than tall, and a narrow b. Packing would cost as much
/// as the product.
template <class T>
Matrix narrow_product(Context& context, Strided<T> a, const double* centre, const MatrixRef& b) {
  constexpr Index kWidth = 512, kPiece = 8 * kWidth, kLd = kWidth + 8;
  Matrix out = allocate(a.cols, b.cols());
  context.parallel_ranges(
      a.cols, a.cols < 64 * kPiece ? kWidth : kPiece, [&](Index begin, Index size) {
        Matrix sum(b.cols(), kLd);
        for (Index first = begin; first < begin + size; first += kWidth) {
          const Index width = std::min(kWidth, begin + size - first);
          sum.setZero();
          typed_kernels<T>().combine_rows(block(a, 0, first, a.rows, width), centre + first,
                                          strided(b), sum.data(), kLd);
          out.middleRows(first, width) = sum.leftCols(width).transpose();
        }
      });
  return out;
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
  if (a.row_stride == 1 && shift.by_row != nullptr && b.cols() <= 24 && a.rows > a.cols) {
    return narrow_product(context, transposed(a), shift.by_row, b);
  }
  // Blocks are long in the direction that is contiguous in memory, and are packed that way.
  const bool along_rows = std::abs(a.col_stride) <= std::abs(a.row_stride);
  constexpr Index kLong = 480, kShort = 48, kLd = kLong + 8;
  const Cut rows{a.rows, along_rows ? kShort : kLong};
  const Index step = along_rows ? kLong : kShort;
  const Cut slabs = cut_depth(a.cols, kLong, rows.count());
  const Index width = round_up(b.cols(), kWidePad);

  // Packing pays only if it has a shift to take out, or many columns of b to meet.
  [[maybe_unused]] const bool in_place =
      shift.by_row == nullptr && shift.by_col == nullptr && width <= 24;

  Matrix out = allocate(a.rows, b.cols());
  std::vector<std::atomic<Index>> turns(rows.count());
  std::vector<Scratch> scratch(context.threads());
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
      const Shift local = from_corner(shift, first, col);
      if constexpr (std::is_same_v<T, double>) {
        if (in_place) {
          kernels().f64.accumulate(source, right, width, sum.data());
          continue;
        }
      }
      if (along_rows) {
        typed_kernels<T>().pack_double(source, local, packed.data(), kLd);
        kernels().f64.accumulate({packed.data(), height, depth, kLd, 1}, right, width, sum.data());
      } else {
        typed_kernels<T>().pack_double(transposed(source), transposed(local), packed.data(), kLd);
        kernels().f64.accumulate({packed.data(), height, depth, 1, kLd}, right, width, sum.data());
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

Matrix inner_products(const MatrixRef& a, const Compressed& b) {
  Matrix out = Matrix::Zero(b.width, a.cols());
  for (Index j = 0; j < a.rows(); ++j) {
    for (Index e = b.starts[j]; e < b.starts[j + 1]; ++e)
      out.row(b.indices[e]) += b.values[e] * a.row(j);
  }
  return out.transpose();
}

template <class T>
Matrix column_sums(Context& context, Strided<T> a, Shift shift) {
  constexpr Index kRows = 32;
  const bool down = std::abs(a.col_stride) <= std::abs(a.row_stride);
  const Cut cols{a.cols, down ? 1024 : kRows};
  const Cut slabs = cut_depth(a.rows, 512, cols.count());
  const Index step = down && a.col_stride != 1 ? kRows : 4096;
  Matrix out = allocate(a.cols, 2);
  std::vector<std::atomic<Index>> turns(cols.count());
  context.parallel_for(cols.count() * slabs.count(), [&](Index task, int) {
    const Index tile = task % cols.count(), slab = task / cols.count();
    const Index first = cols.begin(tile), width = cols.size(tile);
    Matrix sums = Matrix::Zero(2, width), packed;
    const auto add = [&](const auto& kernel, const auto& source, Shift local) {
      (down ? kernel.sum_down : kernel.sum_across)(source, local, &sums(0, 0), &sums(1, 0));
    };
    const Index end = slabs.begin(slab) + slabs.size(slab);
    for (Index top = slabs.begin(slab); top < end; top += step) {
      Strided<T> source = block(a, top, first, std::min(step, end - top), width);
      Shift local = from_corner(shift, top, first);
      if (!down) std::tie(source, local) = std::pair{transposed(source), transposed(local)};
      if (source.col_stride == 1) {
        add(typed_kernels<T>(), source, local);
        continue;
      }
      packed.resize(source.rows, round_up(source.cols, kLongPad));
      typed_kernels<T>().pack_double(source, local, packed.data(), packed.cols());
      add(kernels().f64, strided(packed.leftCols(source.cols)), {});
    }
    context.await_turn(turns[tile], slab);
    if (slab == 0) out.middleRows(first, width).setZero();
    out.middleRows(first, width) += sums.transpose();
    ++turns[tile];
  });
  return out;
}

template Matrix product(Context&, Strided<float>, Shift, const MatrixRef&);
template Matrix product(Context&, Strided<double>, Shift, const MatrixRef&);
template Matrix column_sums(Context&, Strided<float>, Shift);
template Matrix column_sums(Context&, Strided<double>, Shift);

}  // namespace mcap::detail
