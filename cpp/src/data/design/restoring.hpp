// X is projected without the effects of its batches and covariates, so that they shape no axis.
// That also takes out their share of the clusters, which is put back here, in the scores.
#pragma once

#include "data/design/study.hpp"
#include "data/projection/projection.hpp"

namespace mcap::detail {

/// Sets each embedding's `restored`, `shifts` and `restored_slopes`, and adds what is restored to
/// its scores. `taken` was taken out of x, which may have gaps unless it is `whole`.
void restore(Context& context, const Source& x, bool whole, const Study& study,
             const Effects& taken, std::vector<Embedding>& embeddings);

/// What that adds to each row's first `dims` scores. Either part may be empty.
Matrix restored_scores(Context& context, const Study& study, const MatrixRef& by_batch,
                       const MatrixRef& slopes, Index rows, Index dims);

/// The embedding as it was before.
Embedding unrestored(Context& context, Embedding embedding, const Study& study);

/// What the rows' radii become when `added` is added to scores that now have it. `explained` is as
/// in Unseen.
Vector restored_radii(const MatrixRef& scores, const Vector& radii, const Matrix& added,
                      double explained);

}  // namespace mcap::detail
