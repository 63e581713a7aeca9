// What each assay says of a fit's clusters, in its own principal components.
#pragma once

#include "assays/joint.hpp"

namespace mcap::detail {

/// For the `labels` of a `model` that was fitted to the joint embeddings in `dims` dimensions.
std::vector<AssayReport> assay_reports(Context& context, const Joint& joint, Index dims,
                                       const Specification& model, const Settings& settings,
                                       const Labels& labels);

}  // namespace mcap::detail
