// What each assay says of a fit's clusters, in its own principal components.
#pragma once

#include "data/preprocessing/preprocessor.hpp"

namespace mcap::detail {

/// Sets the result's `assays`, and lowers the stability of samples whose assays cannot tell their
/// cluster.
void report_assays(Context& context, const Preprocessor& joint, Index dims, Index embedding,
                   FitResult& result);

}  // namespace mcap::detail
