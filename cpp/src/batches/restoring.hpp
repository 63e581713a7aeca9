// X is projected without its batches' means, so that no shift can shape an axis. That also takes
// out each batch's share of the clusters, which is put back here, in the scores.
#pragma once

#include "preparation/means.hpp"
#include "projection/projection.hpp"

namespace mcap::detail {

/// Sets each embedding's `restored` and `shifts`, and adds the former to its scores. `offsets` are
/// what was taken out of x, which may have gaps unless it is `whole`.
void restore(Context& context, const Source& x, bool whole, const Batches& batches,
             const Matrix& offsets, std::vector<Embedding>& embeddings);

/// The embedding as it was before.
Embedding unrestored(Embedding embedding, const Batches& batches);

/// What the rows' radii become when their batches' `restored` is added to scores that now have it.
/// `explained` is as in Unseen.
Vector restored_radii(const MatrixRef& scores, const Vector& radii, const Labels& batch,
                      const MatrixRef& restored, double explained);

}  // namespace mcap::detail
