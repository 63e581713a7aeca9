// Some of a matrix's rows as a Source. They are copied a slab at a time, so never all of a large X.
#pragma once

#include "data/sources/blocks.hpp"

namespace mcap::detail {

/// The most that a slab of a dense matrix takes. A sparse one's may take a quarter of the matrix.
constexpr Index kSlabBytes = Index{32} * 1024 * 1024;

/// Refers to `context` and the view's arrays, which a Source of the whole must have checked. With
/// `factors`, the rows are read as logs.
OpenRows rows_of(Context& context, const MatrixView& view, Index slab_bytes = kSlabBytes,
                 const Vector& factors = {});

}  // namespace mcap::detail
