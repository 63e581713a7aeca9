// A host's own matrix, which the library asks for a block at a time. A call that is given a
// Reader holds only a few blocks of it at once.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "mcap/matrix.hpp"

namespace mcap {

/// How the samples x features matrix is stored. Set fields by name: new ones are added at the end.
struct Layout {
  std::int64_t rows = 0, cols = 0;
  bool single_precision = false;  ///< Whether its blocks hold floats.
  /// The most entries, or stored entries, that a block should have. Only a single chunk, or a
  /// single line of a sparse matrix, can make one larger.
  std::int64_t block_entries = std::int64_t{8} * 1024 * 1024;
  /// Dense: reading less than this saves nothing, so blocks follow these chunks.
  std::int64_t chunk_rows = 1, chunk_cols = 1;
  bool divisible = false;  ///< Dense: a chunk that is too large can be read in parts.
  /// Sparse: the index pointer of CSR or CSC. Blocks are then runs of whole lines. Empty if dense.
  std::vector<std::int64_t> starts = {};
  bool by_row = true;  ///< Sparse: true for CSR.
  /// Lets read() be called from a second thread, though never from two at once, so that reading
  /// goes on beside the arithmetic.
  bool any_thread = false;
};

struct Block {
  std::int64_t row = 0, col = 0;    ///< Where it begins,
  std::int64_t rows = 0, cols = 0;  ///< and its size.
};

/// Room for a block, which the library keeps from one read to the next. Use what you need.
struct Buffer {
  std::vector<float> floats;
  std::vector<double> doubles;
  std::vector<std::int32_t> indices;
  std::vector<std::int64_t> starts;
  std::shared_ptr<void> other;
};

class Reader {
 public:
  Reader() = default;
  Reader(const Reader&) = default;
  Reader& operator=(const Reader&) = default;
  virtual ~Reader() = default;

  virtual Layout layout() const = 0;
  /// A view of the block, which must stay valid until `buffer` is passed in again or destroyed. It
  /// is dense or sparse as the layout is. What this throws ends the call, and is rethrown.
  virtual MatrixView read(const Block& block, Buffer& buffer) const = 0;
};

}  // namespace mcap
