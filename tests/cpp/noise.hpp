// Small inputs for the tests of the core's parts.
#pragma once

#include <random>

#include "support/arrays.hpp"

namespace mcap::detail {

inline Matrix noise(Index rows, Index cols, unsigned seed = 1) {
  std::mt19937 engine(seed);
  std::normal_distribution<double> normal;
  return Matrix::NullaryExpr(rows, cols, [&] { return normal(engine); });
}

inline Labels runs_of(const Indices& sizes) {
  Labels labels;
  for (std::int32_t j = 0; j < length(sizes); ++j) labels.insert(labels.end(), sizes[j], j);
  return labels;
}

}  // namespace mcap::detail
