// Products with Gram matrices that are never formed.
#include <algorithm>

#include "numerics/linalg/gram.hpp"

namespace mcap::detail {
namespace {

constexpr Index kColumns = 128, kRows = 96;  // Of a block, and of a piece that stays in the cache.

/// source - shift in single precision, laid out the way that is contiguous in the source.
template <class T>
Strided<float> pack(Strided<T> source, Shift shift, MatrixOf<float>& storage) {
  if (source.row_stride == 1 && source.col_stride != 1)
    return transposed(pack(transposed(source), transposed(shift), storage));
  storage.resize(source.rows, in_odd_lines(source.cols, kLongPad));
  typed_kernels<T>().pack_single(source, shift, storage.data(), storage.cols());
  return {storage.data(), source.rows, source.cols, storage.cols(), 1};
}

}  // namespace

template <class T>
Matrix grams_times(Context& context, Strided<T> a, Shift shift, const Bands& bands,
                   const MatrixRef& b) {
  const auto accumulate = kernels().f32.accumulate;
  const Index used = b.cols(), width = round_up(used, kLongPad);
  const MatrixOf<float> weights = bands.spread_over(used);
  MatrixOf<float> given = MatrixOf<float>::Zero(a.rows, width);
  given.leftCols(used) = b.cast<float>();
  Matrix out = Matrix::Zero(a.rows, used);

  struct Scratch {
    MatrixOf<float> packed, between, sums;
  };
  std::vector<Scratch> scratch(context.threads());
  std::atomic<Index> turn{0};
  // Short enough to sum in single precision, and long enough that adding up the slabs costs little.
  const Index slab = kColumns * std::clamp<Index>(a.cols / kColumns / 32, 2, 32);
  context.parallel_for(ceil_div(a.cols, slab), [&](Index task, int worker) {
    auto& [packed, between, sums] = scratch[worker];
    sums.setZero(a.rows, width);
    for (Index left = task * slab; left < std::min(a.cols, (task + 1) * slab); left += kColumns) {
      context.check();
      const Index depth = std::min(kColumns, a.cols - left);
      const Strided<float> strip =
          pack(block(a, 0, left, a.rows, depth), from_corner(shift, 0, left), packed);
      const auto piece = [&](Index top) {
        return block(strip, top, 0, std::min(kRows, a.rows - top), depth);
      };
      between.setZero(depth, width);
      for (Index top = 0; top < a.rows; top += kRows)
        accumulate(transposed(piece(top)), &given(top, 0), width, between.data());
      for (Index j = 0; j < depth; ++j) {
        const float* weight = &weights(bands.band(left + j), 0);
        for (Index l = 0; l < used; ++l) between(j, l) *= weight[l];
      }
      for (Index top = 0; top < a.rows; top += kRows)
        accumulate(piece(top), between.data(), width, &sums(top, 0));
    }
    context.await_turn(turn, task);
    out += sums.leftCols(used).template cast<double>();
    ++turn;
  });
  return out;
}

template Matrix grams_times(Context&, Strided<float>, Shift, const Bands&, const MatrixRef&);
template Matrix grams_times(Context&, Strided<double>, Shift, const Bands&, const MatrixRef&);

}  // namespace mcap::detail
