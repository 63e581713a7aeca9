// A path that bends sharply looks like clusters along any straight line, so its cuts have a deep
// separation. They show otherwise: they are long and thin, and lie end to end.
#pragma once

#include "mcap/fit.hpp"
#include "support/context.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

/// A warning if all the clusters make one such path, or nothing.
Diagnostics path_warning(Context& context, const FitResult& result);

}  // namespace mcap::detail
