// The data that the C++ tests share.
#pragma once

#include <algorithm>
#include <cmath>
#include <mcap/mcap.hpp>
#include <random>

/// Clear groups, in every layout.
struct Groups {
  Groups(std::int64_t n, std::int64_t p, int k) : n(n), p(p), columns(n * p) {
    std::mt19937 engine(static_cast<unsigned>(n * p));
    std::normal_distribution<double> normal;
    for (std::int64_t i = 0; i < n; ++i) {
      groups.push_back(static_cast<std::int32_t>(i % k));
      for (std::int64_t j = 0; j < p; ++j) {
        const double x = std::round(4 * normal(engine)) + (j % k == i % k ? 60 : 0);
        rows.push_back(x);
        columns[j * n + i] = static_cast<float>(x);
        if (x == 0) continue;
        values.push_back(x);
        indices.push_back(static_cast<std::int32_t>(j));
      }
      starts.push_back(static_cast<std::int64_t>(values.size()));
    }
  }

  mcap::DenseView dense() const { return mcap::row_major(rows.data(), n, p); }
  mcap::SparseView sparse() const {
    return mcap::csr(values.data(), indices.data(), starts.data(), n, p, starts.back());
  }
  std::vector<mcap::MatrixView> layouts() const {
    return {dense(), mcap::column_major(columns.data(), n, p), sparse()};
  }

  std::int64_t n, p;
  std::vector<double> rows, values;
  std::vector<float> columns;
  std::vector<std::int32_t> groups, indices;
  std::vector<std::int64_t> starts{0};
};

inline mcap::Execution on_threads(int count) {
  mcap::Execution execution;
  execution.n_threads = count;
  return execution;
}

inline double largest_gap(const std::vector<double>& a, const std::vector<double>& b) {
  double gap = a.size() == b.size() ? 0 : HUGE_VAL;
  for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) {
    gap = std::max(gap, std::abs(a[i] - b[i]));
  }
  return gap;
}
