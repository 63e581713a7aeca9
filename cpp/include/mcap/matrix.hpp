// Views of a caller's samples x features matrix. The library never writes through a view, and
// keeps none after a call returns.
#pragma once

#include <cstdint>
#include <variant>

namespace mcap {

using ValuePointer = std::variant<const float*, const double*>;
using IndexPointer = std::variant<const std::int32_t*, const std::int64_t*>;

/// Entry (i, j) is values[i * row_stride + j * col_stride]. Read in place.
struct DenseView {
  ValuePointer values;
  std::int64_t rows = 0;
  std::int64_t cols = 0;
  std::int64_t row_stride = 0;
  std::int64_t col_stride = 0;
};

/// CSR or CSC. Indices may be unsorted, and repeated entries add up.
struct SparseView {
  ValuePointer values;   ///< `stored` entries.
  IndexPointer indices;  ///< `stored` entries.
  IndexPointer starts;   ///< rows + 1 entries for CSR, cols + 1 for CSC.
  std::int64_t rows = 0;
  std::int64_t cols = 0;
  std::int64_t stored = 0;
  bool by_row = true;  ///< True for CSR.
};

using MatrixView = std::variant<DenseView, SparseView>;

inline DenseView row_major(ValuePointer values, std::int64_t rows, std::int64_t cols) {
  return {values, rows, cols, cols, 1};
}

inline DenseView column_major(ValuePointer values, std::int64_t rows, std::int64_t cols) {
  return {values, rows, cols, 1, rows};
}

inline SparseView csr(ValuePointer values, IndexPointer indices, IndexPointer starts,
                      std::int64_t rows, std::int64_t cols, std::int64_t stored) {
  return {values, indices, starts, rows, cols, stored, true};
}

inline SparseView csc(ValuePointer values, IndexPointer indices, IndexPointer starts,
                      std::int64_t rows, std::int64_t cols, std::int64_t stored) {
  return {values, indices, starts, rows, cols, stored, false};
}

}  // namespace mcap
