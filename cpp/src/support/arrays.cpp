#include "support/arrays.hpp"

#include <numeric>
#include <utility>

namespace mcap::detail {
namespace {

/// Moves the values that pass to the front, and counts them. It has no branch to mispredict, which
/// is where std::nth_element spends most of its time.
template <class Test>
Index to_front(double* values, Index count, const Test& passes) {
  Index front = 0;
  for (Index i = 0; i < count; ++i) {
    const double value = values[i];
    values[i] = values[front];
    values[front] = value;
    front += passes(value) ? 1 : 0;
  }
  return front;
}

}  // namespace

Indices first_indices(Index count, Index from) {
  Indices indices(count);
  std::iota(indices.begin(), indices.end(), from);
  return indices;
}

Indices evenly_spaced(Index count, Index wanted) {
  if (count <= wanted) return first_indices(count);
  Indices places(wanted);
  for (Index i = 0; i < wanted; ++i) places[i] = (2 * i + 1) * count / (2 * wanted);
  return places;
}

Matrix take_rows(const MatrixRef& matrix, const Indices& rows) {
  const Index width = matrix.cols();
  Matrix out(length(rows), width);
  for (Index i = 0; i < out.rows(); ++i) {
    const double* from = matrix.data() + rows[i] * matrix.outerStride();
    for (Index l = 0; l < width; ++l) out(i, l) = from[l];
  }
  return out;
}

Row sum_of_rows(const MatrixRef& rows) {
  Row sums = Row::Zero(rows.cols());
  for (Index i = 0; i < rows.rows(); ++i) sums += rows.row(i);
  return sums;
}

Row mean_of_rows(const MatrixRef& rows) {
  return sum_of_rows(rows) / static_cast<double>(rows.rows());
}

void centre_rows(Eigen::Ref<Matrix> rows) {
  const Row mean = mean_of_rows(rows);
  for (Index i = 0; i < rows.rows(); ++i) rows.row(i) -= mean;
}

Indices ascending(const Vector& values) {
  Indices order = first_indices(values.size());
  std::stable_sort(order.begin(), order.end(),
                   [&](Index i, Index j) { return values[i] < values[j]; });
  return order;
}

double order_statistic(Vector values, Index rank) {
  double* first = values.data();
  Index count = values.size();
  // Splits that keep coming out lopsided are left to the library, which is never quadratic.
  for (int round = 0; count > 1 && round < 64; ++round) {
    const double a = first[count / 4], b = first[count / 2], c = first[count - 1 - count / 4];
    const double pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
    Index below = to_front(first, count, [pivot](double x) { return x < pivot; });
    if (rank < below) {
      count = below;
      continue;
    }
    if (below == 0) {
      below = to_front(first, count, [pivot](double x) { return !(x > pivot); });
      if (rank < below) return pivot;
    }
    first += below;
    count -= below;
    rank -= below;
  }
  std::nth_element(first, first + rank, first + count);
  return first[rank];
}

double median(Vector values) {
  const Index middle = values.size() / 2;
  return order_statistic(std::move(values), middle);
}

std::vector<double> flatten(const Matrix& matrix) {
  return {matrix.data(), matrix.data() + matrix.size()};
}

Indices label_counts(const Labels& labels, Index k) {
  constexpr Index kWays = 4;  // Runs of one label would otherwise wait on a single count.
  Indices counts(kWays * k);
  for (Index i = 0; i < length(labels); ++i) ++counts[i % kWays * k + labels[i]];
  for (Index at = length(counts) - 1; at >= k; --at) counts[at - k] += counts[at];
  counts.resize(k);
  return counts;
}

Index renumber(Labels& labels) {
  Labels names(*std::max_element(labels.begin(), labels.end()) + 1);
  for (const std::int32_t label : labels) names[label] = 1;
  std::partial_sum(names.begin(), names.end(), names.begin());
  for (std::int32_t& label : labels) label = names[label] - 1;
  return names.back();
}

std::vector<Indices> rows_by_label(const Labels& labels, Index k) {
  std::vector<Indices> rows(k);
  for (Index i = 0; i < length(labels); ++i) {
    if (labels[i] >= 0) rows[labels[i]].push_back(i);
  }
  return rows;
}

Matrix sums_by_label(const MatrixRef& rows, const Labels& labels, Index count) {
  Matrix sums = Matrix::Zero(count, rows.cols());
  for (Index i = 0; i < rows.rows(); ++i) sums.row(labels[i]) += rows.row(i);
  return sums;
}

Matrix means_by_label(const MatrixRef& rows, const Labels& labels, Index count) {
  Matrix means = sums_by_label(rows, labels, count);
  Vector sizes = Vector::Zero(count);
  for (const std::int32_t label : labels) ++sizes[label];
  for (Index j = 0; j < count; ++j) means.row(j) /= std::max(sizes[j], 1.0);
  return means;
}

bool Compressed::is_sound(Index expected_lines) const {
  return lines() == expected_lines && starts.front() == 0 &&
         std::is_sorted(starts.begin(), starts.end()) && starts.back() == length(values) &&
         indices.size() == values.size() &&
         std::all_of(indices.begin(), indices.end(),
                     [&](Index index) { return index >= 0 && index < width; });
}

Compressed take_rows(const Compressed& matrix, const Indices& lines) {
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
