// Copies of some of a view's rows and columns, which may be in any order and may repeat.
#pragma once

#include "mcap/reader.hpp"
#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// Along one axis, entry from[i] of a view goes to place to[i] of the copy.
struct Moves {
  Indices from, to;
};

/// Room in `buffer` for a dense copy.
DenseView dense_room(Index rows, Index cols, bool by_row, bool single_precision, Buffer& buffer);

/// `room` is what dense_room gave for `buffer`.
void copy_dense(Context& context, const DenseView& x, const Moves& rows, const Moves& cols,
                const DenseView& room, Buffer& buffer);

/// x[rows, cols], in x's own order and precision.
MatrixView copy_of(Context& context, const MatrixView& x, const Indices& rows, const Indices& cols,
                   Buffer& buffer);

}  // namespace mcap::detail
