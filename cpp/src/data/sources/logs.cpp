#include "data/sources/logs.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "data/sources/slabs.hpp"
#include "numerics/kernels/kernels.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

constexpr Index kLogsPerTask = 50000;

/// Left unset, so that each thread is the first to touch its part.
float* room_for_logs(Index count, Buffer& buffer) {
  if (!buffer.other) buffer.other = std::make_shared<VectorOf<float>>();
  auto& values = *static_cast<VectorOf<float>*>(buffer.other.get());
  if (values.size() <= count) values.resize(count + 1);
  return values.data();
}

DenseView dense_logs(Context& context, const DenseView& x, const Vector& factors, Buffer& buffer) {
  const bool by_row = std::abs(x.col_stride) <= std::abs(x.row_stride);
  const Index lines = by_row ? x.rows : x.cols, width = by_row ? x.cols : x.rows;
  const Index line_step = by_row ? x.row_stride : x.col_stride,
              step = by_row ? x.col_stride : x.row_stride;
  float* const out = room_for_logs(lines * width, buffer);
  const auto take_logs = [&](const auto* values) {
    context.parallel_ranges(lines, ceil_div(kLogsPerTask, width), [&](Index first, Index size) {
      for (Index l = first; l < first + size; ++l) {
        const auto* from = values + l * line_step;
        float* const to = out + l * width;
        const double factor = by_row ? factors[l] : 0;
        for (Index e = 0; e < width; ++e)
          to[e] = static_cast<float>(from[e * step] * (by_row ? factor : factors[e]));
        kernels().log1p(to, width);
      }
    });
  };
  std::visit(take_logs, x.values);
  return (by_row ? row_major : column_major)(static_cast<const float*>(out), x.rows, x.cols);
}

/// x with each line sorted, and its repeated entries added up: a log of each would not add up.
template <class T, class I, class S>
SparseView without_repeats(SparseView x, const T* values, const I* indices, const S* starts,
                           Buffer& buffer) {
  buffer.doubles.clear(), buffer.indices.clear(), buffer.starts = {0};
  for (Index line = 0; line < (x.by_row ? x.rows : x.cols); ++line) {
    std::map<I, double> sums;
    for (Index e = starts[line]; e < starts[line + 1]; ++e) sums[indices[e]] += values[e];
    for (const auto& [index, sum] : sums)
      buffer.indices.push_back(static_cast<std::int32_t>(index)), buffer.doubles.push_back(sum);
    buffer.starts.push_back(length(buffer.doubles));
  }
  x.values = static_cast<const double*>(buffer.doubles.data());
  x.indices = static_cast<const std::int32_t*>(buffer.indices.data());
  x.starts = static_cast<const std::int64_t*>(buffer.starts.data());
  x.stored = buffer.starts.back();
  return x;
}

/// Writes the logs of x's entries, and says whether they are all distinct.
template <class T, class I, class S>
bool write_logs(Context& context, const SparseView& x, const T* values, const I* indices,
                const S* starts, const Vector& factors, float* out) {
  const Index lines = x.by_row ? x.rows : x.cols, width = x.by_row ? x.cols : x.rows;
  const Index each = std::max(ceil_div(lines, 64), ceil_div(kLogsPerTask * lines, x.stored + 1));
  std::atomic<bool> distinct{true};
  context.parallel_ranges(lines, each, [&](Index first, Index size) {
    Indices last_line(width, -1);
    for (Index line = first; line < first + size; ++line) {
      const Index begin = starts[line], end = starts[line + 1];
      bool sound = 0 <= begin && begin <= end && end <= x.stored;
      for (Index e = begin; e < end && sound; ++e) {
        const Index index = indices[e];
        sound = index >= 0 && index < width;
        if (!sound) break;
        if (std::exchange(last_line[index], line) == line) distinct = false;
        out[e] = static_cast<float>(values[e] * factors[x.by_row ? line : index]);
      }
      require(sound, "The sparse matrix is malformed: an index is out of range.");
      kernels().log1p(out + begin, end - begin);
    }
  });
  return distinct;
}

SparseView sparse_logs(Context& context, SparseView x, const Vector& factors, Buffer& buffer) {
  float* const out = room_for_logs(x.stored, buffer);
  const auto write = [&](const auto*... arrays) {
    return write_logs(context, x, arrays..., factors, out);
  };
  while (!std::visit(write, x.values, x.indices, x.starts)) {
    x = std::visit([&](const auto*... arrays) { return without_repeats(x, arrays..., buffer); },
                   x.values, x.indices, x.starts);
  }
  x.values = static_cast<const float*>(out);
  return x;
}

}  // namespace

MatrixView logs_of(Context& context, const MatrixView& x, const Vector& factors, Buffer& buffer) {
  if (const auto* dense = std::get_if<DenseView>(&x))
    return dense_logs(context, *dense, factors, buffer);
  return sparse_logs(context, std::get<SparseView>(x), factors, buffer);
}

Blocks as_logs(Blocks blocks, Vector factors) {
  if (factors.size() == 0) return blocks;
  blocks.single_precision = true;
  blocks.read = [read = std::move(blocks.read), factors = std::move(factors)](
                    Context& context, const Indices& rows, const Indices& cols, Buffers& buffers) {
    return logs_of(context, read(context, rows, cols, buffers), factors(rows), buffers.logs);
  };
  return blocks;
}

OpenLogs logs_of(Context& context, const MatrixView& view, Passes passes) {
  return [&context, view, passes](const Vector& factors) -> OpenRows {
    // Taking logs once is faster; but a matrix that is large for the machine must not be copied.
    const auto* dense = std::get_if<DenseView>(&view);
    if (dense != nullptr && 32 * static_cast<double>(dense->rows * dense->cols) > memory_limit())
      return rows_of(context, view, kSlabBytes, factors);
    const auto buffer = std::make_shared<Buffer>();
    const MatrixView logs = logs_of(context, view, factors, *buffer);
    return [&context, buffer, logs, passes, all = factors.size()](const Indices& rows) {
      using Held = std::pair<std::shared_ptr<Buffer>, std::shared_ptr<const Source>>;
      const auto held = std::make_shared<Held>(
          buffer, length(rows) < all       ? rows_of(context, logs)(rows)
                  : passes == Passes::Many ? make_fastest_source(context, logs)
                                           : make_source(context, logs));
      return std::shared_ptr<const Source>(held, held->second.get());
    };
  };
}

}  // namespace mcap::detail
