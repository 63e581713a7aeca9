// What each assay says of a fit's clusters, in its own principal components.
#pragma once

#include "data/preprocessing/preprocessor.hpp"

namespace mcap::detail {

/// For a result whose mixture is in this one of the joint embeddings in `dims` dimensions.
std::vector<AssayReport> assay_reports(Context& context, const Preprocessor& joint, Index dims,
                                       Index embedding, const FitResult& result);

}  // namespace mcap::detail
