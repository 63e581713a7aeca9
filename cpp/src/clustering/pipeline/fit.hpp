// The fit from end to end. Start reading here.
#pragma once

#include <optional>

#include "clustering/prediction/model.hpp"
#include "data/design/inherited.hpp"
#include "mcap/stages.hpp"

namespace mcap::detail {

/// Unless x is to be `projected`, its columns are the scores.
FitResult fit(Context& context, const Dataset& x, const FitOptions& options, bool projected = true);

/// The same with one level only, for the root of a tree.
FitResult fit_root(Context& context, const Normalized& x, const FitOptions& options);

/// The same for the rows of a cluster, where a row may be alone in its batch. Its warnings are only
/// those of what the clusters rest on. Nothing if they are one cluster, or too alike to be fitted.
std::optional<FitResult> fit_within(Context& context, const Dataset& x, const FitOptions& options,
                                    const Inherited* inherited = nullptr);

/// A fit's first half alone.
Components components_of(Context& context, const Source& x, const ProjectOptions& options);

}  // namespace mcap::detail
