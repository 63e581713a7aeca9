// X read as logs: entry x of row i reads as log(1 + factors[i] max(x, 0)), in single precision.
// Zeros stay zeros, so a sparse matrix stays sparse; NaN and infinities stay as they are.
#pragma once

#include "data/sources/blocks.hpp"

namespace mcap::detail {

/// A sparse result may refer to x's indices.
MatrixView logs_of(Context& context, const MatrixView& x, const Vector& factors, Buffer& buffer);

/// Takes the logs of each block as it is read. No factors leave the blocks as they are.
Blocks as_logs(Blocks blocks, Vector factors);

/// Opens some rows of X's logs, given a factor for each of X's rows.
using OpenLogs = std::function<OpenRows(const Vector& factors)>;

/// Refers to `context` and the view's arrays.
OpenLogs logs_of(Context& context, const MatrixView& view, Passes passes);

}  // namespace mcap::detail
