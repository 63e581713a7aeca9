// The fit in terms of a Source, which is how the Python bindings reach it too.
#pragma once

#include "mcap/fit.hpp"
#include "prediction/model.hpp"
#include "selection/recipe.hpp"

namespace mcap::detail {

FitResult fit(Context& context, const Source& x, const FitOptions& options, const Recipe& recipe);

}  // namespace mcap::detail
