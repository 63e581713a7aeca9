// The fit in terms of a Source, which is how the Python bindings and the tree reach it too.
#pragma once

#include <functional>
#include <optional>

#include "mcap/fit.hpp"
#include "prediction/model.hpp"

namespace mcap::detail {

/// Runs `body` in one parallel region, unless reading x calls the host.
void with_threads_for(Context& context, const Source& x, const std::function<void()>& body);

/// Unless x is to be `projected`, its columns are the scores.
FitResult fit(Context& context, const Source& x, const FitOptions& options, bool projected = true);

/// The same with one level only, for the root of a tree.
FitResult fit_root(Context& context, const Source& x, const FitOptions& options);

/// The same for the rows of a cluster, where a row may be alone in its batch. Its warnings are only
/// those of what the clusters rest on. Nothing if they are one cluster, or too alike to be fitted.
std::optional<FitResult> fit_within(Context& context, const Source& x, const FitOptions& options);

}  // namespace mcap::detail
