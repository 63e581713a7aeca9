#include "clustering/search/agreement.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <utility>

#include "mcap/fit.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// From the numbers of pairs that are together in both partitions, in each, and that exist.
double from_pairs(double both, double first, double second, double all) {
  if (both == first && both == second) return 1;
  const double expected = first * second / all;
  return (both - expected) / ((first + second) / 2 - expected);
}

double from_counts(const Matrix& counts) {
  const auto pairs = [](double count) { return count * (count - 1) / 2; };
  std::vector<double> of_columns(counts.cols(), 0);
  double both = 0, first = 0, second = 0, n = 0;
  for (Index i = 0; i < counts.rows(); ++i) {
    double of_row = 0;
    for (Index j = 0; j < counts.cols(); ++j) {
      both += pairs(counts(i, j));
      of_row += counts(i, j);
      of_columns[j] += counts(i, j);
    }
    first += pairs(of_row);
    n += of_row;
  }
  for (const double count : of_columns) second += pairs(count);
  return from_pairs(both, first, second, pairs(n));
}

template <class T>
double equal_pairs(std::vector<T> values) {
  std::sort(values.begin(), values.end());
  double total = 0, run = 0;
  for (Index i = 1; i < length(values); ++i) {
    run = values[i] == values[i - 1] ? run + 1 : 0;
    total += run;
  }
  return total;
}

}  // namespace

Compared::Compared(Labels labels, Index k) : labels_(std::move(labels)), k_(k) {
  for (const Index size : label_counts(labels_, k))
    together_ += static_cast<double>(size * (size - 1)) / 2;
}

Vector Compared::adjusted_rand(const Compared* others, Index count) const {
  constexpr Index kAbreast =
      4;  // Tables that are filled at once: one alone would wait on its counts.
  const Index n = length(labels_);
  const Index cells = k_ * k_;
  Labels counts(kAbreast * cells);
  Vector out(count);
  for (Index first = 0; first < count; first += kAbreast) {
    // A row makes a pair with each earlier row of its cell, so the tables are never read back.
    std::fill(counts.begin(), counts.end(), 0);
    std::array<const std::int32_t*, kAbreast> theirs{};
    std::array<Index, kAbreast> both{};
    for (Index c = 0; c < kAbreast; ++c)
      theirs[c] = others[std::min(first + c, count - 1)].labels_.data();
    for (Index i = 0; i < n; ++i) {
      std::int32_t* row = &counts[kAbreast * k_ * labels_[i]];
      for (Index c = 0; c < kAbreast; ++c) both[c] += row[kAbreast * theirs[c][i] + c]++;
    }
    for (Index c = 0; c < std::min(kAbreast, count - first); ++c) {
      out[first + c] =
          from_pairs(static_cast<double>(both[c]), together_, others[first + c].together_,
                     static_cast<double>(n * (n - 1)) / 2);
    }
  }
  return out;
}

Matrix contingency(const Labels& a, Index ka, const Labels& b, Index kb) {
  // Left-out samples fall in a spare row and column, which avoids an unpredictable branch.
  MatrixOf<std::int32_t> counts = MatrixOf<std::int32_t>::Zero(ka + 1, kb + 1);
  count_pairs(a.data(), b.data(), length(a), kb + 1, &counts(1, 1));
  return counts.bottomRightCorner(ka, kb).cast<double>();
}

double adjusted_rand(const Labels& a, const Labels& b) {
  const auto count = [](const Labels& labels) {
    return *std::max_element(labels.begin(), labels.end()) + 1;
  };
  return from_counts(contingency(a, count(a), b, count(b)));
}

double stability(Context& context, const Partitions& partitions, Index k, Index attempts) {
  if (k == 1) return 1;
  double total = 0;
  for (Index a = 0; a < length(partitions); ++a) {
    for (Index b = 0; b < a; ++b) {
      if (b % 16 == 0) context.check();
      const Matrix counts = contingency(*partitions[a], k, *partitions[b], k);
      // Shared rows that are all together, or all apart, would agree whatever the data.
      const double most = counts.maxCoeff();
      if (most > 1 && most < counts.sum()) total += from_counts(counts);
    }
  }
  return 2 * total / static_cast<double>(attempts * (attempts - 1));
}

double share_of_batches(const Labels& labels, Index k, const Labels& batch) {
  std::map<std::int32_t, Vector> counts;
  Vector all = Vector::Zero(k);
  for (Index i = 0; i < length(batch); ++i) {
    if (labels[i] < 0) continue;
    ++counts.try_emplace(batch[i], Vector::Zero(k)).first->second[labels[i]];
    ++all[labels[i]];
  }
  const auto apart = [](const Vector& sizes) {
    const double n = sizes.sum();
    return (n * n - sizes.squaredNorm()) / std::max(n - 1, 1.0);
  };
  double within = 0, rows = 0;
  for (const auto& [name, sizes] : counts) {
    within += apart(sizes);
    rows += sizes.sum() > 1 ? sizes.sum() : 0;
  }
  return rows * apart(all) > 0 ? std::max(0.0, 1 - within / rows / (apart(all) / all.sum())) : 0;
}

Labels match_labels(Matrix counts) {
  Labels partner(counts.rows());
  for (Index step = 0; step < counts.rows(); ++step) {
    Index row = 0, col = 0;
    counts.maxCoeff(&row, &col);
    partner[row] = static_cast<std::int32_t>(col);
    counts.row(row).setConstant(-1);
    counts.col(col).setConstant(-1);
  }
  return partner;
}

}  // namespace mcap::detail

double mcap::adjusted_rand_index(const std::vector<std::int32_t>& a,
                                 const std::vector<std::int32_t>& b) {
  using detail::equal_pairs;
  detail::require(a.size() == b.size(), "The two labelings have ", a.size(), " and ", b.size(),
                  " entries; they must label the same samples.");
  std::vector<std::pair<std::int32_t, std::int32_t>> joint(a.size());
  for (std::size_t i = 0; i < a.size(); ++i) joint[i] = {a[i], b[i]};
  const auto n = static_cast<double>(a.size());
  return detail::from_pairs(equal_pairs(std::move(joint)), equal_pairs(a), equal_pairs(b),
                            n * (n - 1) / 2);
}
