// The core's array types.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <vector>

#include "support/index.hpp"

namespace mcap::detail {

template <class T>
using MatrixOf = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
template <class T>
using VectorOf = Eigen::Matrix<T, Eigen::Dynamic, 1>;
using Matrix = MatrixOf<double>;
using Vector = VectorOf<double>;
using MatrixRef = Eigen::Ref<const Matrix>;
using Indices = std::vector<Index>;
using Labels = std::vector<std::int32_t>;

template <class Container>
Index length(const Container& container) {
  return static_cast<Index>(container.size());
}

inline Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
inline Index round_up(Index a, Index b) { return ceil_div(a, b) * b; }

inline Indices first_indices(Index count, Index from = 0) {
  Indices indices(count);
  for (Index i = 0; i < count; ++i) indices[i] = from + i;
  return indices;
}

inline Matrix take_rows(const MatrixRef& matrix, const Indices& rows) {
  Matrix out(length(rows), matrix.cols());
  for (Index i = 0; i < out.rows(); ++i) out.row(i) = matrix.row(rows[i]);
  return out;
}

/// The places of the values, from the smallest up. Ties keep their order.
inline Indices ascending(const Vector& values) {
  Indices order = first_indices(values.size());
  std::stable_sort(order.begin(), order.end(),
                   [&](Index i, Index j) { return values[i] < values[j]; });
  return order;
}

/// The value of the given rank, counting from 0 at the smallest.
inline double order_statistic(Vector values, Index rank) {
  std::nth_element(values.data(), values.data() + rank, values.data() + values.size());
  return values[rank];
}

inline double median(const Vector& values) { return order_statistic(values, values.size() / 2); }

/// How many of n values may be wild: 1%, and at least one.
inline Index wild_allowance(Index n) { return n < 4 ? 0 : std::max<Index>(1, n / 100); }

/// Row-major, as the public structs hold their arrays.
inline std::vector<double> flatten(const Matrix& matrix) {
  return {matrix.data(), matrix.data() + matrix.size()};
}

/// A sparse matrix with a line for each feature: line j is entries [starts[j], starts[j + 1]).
struct Compressed {
  Index width = 0;  ///< Every index is below it.
  std::vector<std::int64_t> starts{0};
  std::vector<std::int32_t> indices;
  std::vector<double> values;

  Index lines() const { return length(starts) - 1; }
  Index count(Index line) const { return starts[line + 1] - starts[line]; }
  void add(Index index, double value) {
    indices.push_back(static_cast<std::int32_t>(index));
    values.push_back(value);
  }
  void end_line() { starts.push_back(length(values)); }
};

inline Compressed take_rows(const Compressed& matrix, const Indices& lines) {
  Compressed out;
  out.width = matrix.width;
  for (Index i = 0; matrix.width > 0 && i < length(lines); ++i) {
    for (Index e = matrix.starts[lines[i]]; e < matrix.starts[lines[i] + 1]; ++e)
      out.add(matrix.indices[e], matrix.values[e]);
    out.end_line();
  }
  return out;
}

}  // namespace mcap::detail
