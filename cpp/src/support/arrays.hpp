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
using Row = Eigen::RowVectorXd;
using MatrixRef = Eigen::Ref<const Matrix>;
using Indices = std::vector<Index>;
using Labels = std::vector<std::int32_t>;

template <class Container>
Index length(const Container& container) {
  return static_cast<Index>(container.size());
}

inline Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
inline Index round_up(Index a, Index b) { return ceil_div(a, b) * b; }

/// `size` padded to an odd number of cache lines of `line` entries, which keeps a matrix's rows
/// from falling on the same sets of the cache.
inline Index in_odd_lines(Index size, Index line) { return round_up(size + line, 2 * line) - line; }

Indices first_indices(Index count, Index from = 0);

/// `wanted` of the positions below `count`, evenly spaced; or all, if there are no more.
Indices evenly_spaced(Index count, Index wanted);

Matrix take_rows(const MatrixRef& matrix, const Indices& rows);

/// The values at these places. None, if there are no values at all.
template <class T>
std::vector<T> take(const std::vector<T>& values, const Indices& places) {
  std::vector<T> out(values.empty() ? 0 : places.size());
  for (Index i = 0; i < length(out); ++i) out[i] = values[places[i]];
  return out;
}

/// How many rows have each of k labels.
Indices label_counts(const Labels& labels, Index k);

/// Closes the gaps between the labels that are used, in their order, and gives their number.
Index renumber(Labels& labels);

/// The ascending rows that have each of k labels. Those labelled -1 are in no list.
std::vector<Indices> rows_by_label(const Labels& labels, Index k);

/// A row for each of `count` labels: the sum of the rows that have it.
Matrix sums_by_label(const MatrixRef& rows, const Labels& labels, Index count);
/// Likewise their mean, or zeros if none has it.
Matrix means_by_label(const MatrixRef& rows, const Labels& labels, Index count);

/// These read a row at a time, where Eigen's colwise() would stride down each column.
Row sum_of_rows(const MatrixRef& rows);
Row mean_of_rows(const MatrixRef& rows);
/// Takes that mean from each row.
void centre_rows(Eigen::Ref<Matrix> rows);

/// The places of the values, from the smallest up. Ties keep their order.
Indices ascending(const Vector& values);

/// The value of the given rank, counting from 0 at the smallest.
double order_statistic(Vector values, Index rank);
double median(Vector values);

/// How many of n values may be outliers: 1%, and at least one.
inline Index outlier_allowance(Index n) { return n < 4 ? 0 : std::max<Index>(1, n / 100); }

/// A row this many times as far out as nearly all would round the others away in single precision.
constexpr double kRoundsAway = 1000;

/// Row-major, as the public structs hold their arrays.
std::vector<double> flatten(const Matrix& matrix);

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
  /// Whether it has so many lines, and can be read without going out of bounds.
  bool is_sound(Index expected_lines) const;
};

Compressed take_rows(const Compressed& matrix, const Indices& lines);

}  // namespace mcap::detail
