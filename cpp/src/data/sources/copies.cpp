#include "data/sources/copies.hpp"

#include <type_traits>

#include "support/errors.hpp"

namespace mcap::detail {
namespace {

template <class T>
std::vector<T>& values_in(Buffer& buffer) {
  if constexpr (std::is_same_v<T, float>) {
    return buffer.floats;
  } else {
    return buffer.doubles;
  }
}

template <class T, class I>
SparseView sparse_copy(const SparseView& x, const T* values, const I* indices, const Indices& lines,
                       const Indices& along, Buffer& out) {
  const Index width = x.by_row ? x.cols : x.rows;
  // For each index, a chain of its places in the copy.
  Labels first(width, -1), next(along.size());
  for (auto i = static_cast<std::int32_t>(along.size()) - 1; i >= 0; --i)
    next[i] = std::exchange(first[along[i]], i);
  const auto start = [&](Index line) {
    return std::visit([&](const auto* starts) -> Index { return starts[line]; }, x.starts);
  };
  // The first sweep counts, so that the copy takes no more room than it needs.
  const auto sweep = [&](const auto& take) {
    Index count = 0;
    out.starts = {0};
    for (const Index line : lines) {
      const Index begin = start(line), end = start(line + 1);
      bool sound = 0 <= begin && begin <= end && end <= x.stored;
      for (Index e = begin; e < end && sound; ++e) {
        sound = indices[e] >= 0 && indices[e] < width;
        for (std::int32_t at = sound ? first[indices[e]] : -1; at >= 0; at = next[at])
          take(count++, at, values[e]);
      }
      require(sound, "The sparse matrix is malformed: an index is out of range.");
      out.starts.push_back(count);
    }
  };
  std::vector<T>& kept = values_in<T>(out);
  sweep([](Index, std::int32_t, T) {});
  kept.resize(out.starts.back() + 1);
  out.indices.resize(kept.size());
  sweep([&](Index e, std::int32_t at, T value) { out.indices[e] = at, kept[e] = value; });
  return {kept.data(),
          out.indices.data(),
          out.starts.data(),
          length(x.by_row ? lines : along),
          length(x.by_row ? along : lines),
          out.starts.back(),
          x.by_row};
}

}  // namespace

DenseView dense_room(Index rows, Index cols, bool by_row, bool single_precision, Buffer& buffer) {
  const auto room = [&](auto& values) -> ValuePointer {
    if (length(values) < rows * cols) values.resize(rows * cols);
    return values.data();
  };
  const ValuePointer values = single_precision ? room(buffer.floats) : room(buffer.doubles);
  return (by_row ? row_major : column_major)(values, rows, cols);
}

void copy_dense(Context& context, const DenseView& x, const Moves& rows, const Moves& cols,
                const DenseView& room, Buffer& buffer) {
  // The copy is written along its lines.
  const bool by_row = room.col_stride == 1 && room.row_stride == room.cols;
  const Moves &lines = by_row ? rows : cols, &along = by_row ? cols : rows;
  const Index line_step = by_row ? x.row_stride : x.col_stride,
              step = by_row ? x.col_stride : x.row_stride, width = by_row ? room.cols : room.rows;
  const auto copy = [&](const auto* values, const auto* kind) {
    using T = std::decay_t<decltype(*kind)>;
    T* out = values_in<T>(buffer).data();
    const Index count = length(along.from);
    context.parallel_ranges(length(lines.from), 1 + 100000 / count, [&](Index top, Index size) {
      for (Index l = top; l < top + size; ++l) {
        const auto* line = values + lines.from[l] * line_step;
        for (Index e = 0; e < count; ++e)
          out[lines.to[l] * width + along.to[e]] = static_cast<T>(line[along.from[e] * step]);
      }
    });
  };
  std::visit(copy, x.values, room.values);
}

MatrixView copy_of(Context& context, const MatrixView& x, const Indices& rows, const Indices& cols,
                   Buffer& buffer) {
  if (const auto* dense = std::get_if<DenseView>(&x)) {
    const DenseView room = dense_room(length(rows), length(cols),
                                      std::abs(dense->col_stride) <= std::abs(dense->row_stride),
                                      std::holds_alternative<const float*>(dense->values), buffer);
    copy_dense(context, *dense, {rows, first_indices(length(rows))},
               {cols, first_indices(length(cols))}, room, buffer);
    return room;
  }
  const auto& sparse = std::get<SparseView>(x);
  return std::visit(
      [&](const auto* values, const auto* indices) {
        return sparse_copy(sparse, values, indices, sparse.by_row ? rows : cols,
                           sparse.by_row ? cols : rows, buffer);
      },
      sparse.values, sparse.indices);
}

}  // namespace mcap::detail
