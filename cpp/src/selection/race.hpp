// Which models are tried, on how many subsamples, and which wins. Every model gets a few
// subsamples, and only those near the lead get the rest.
#pragma once

#include "selection/search.hpp"

namespace mcap::detail {

/// Runs the race, and leaves every model's score in its evidence. Returns the models that did not
/// collapse, best first.
Cells race(Search& search);

/// Gives a model all its subsamples, and its fit to all searched rows.
void complete(Search& search, const Cells& cells);

}  // namespace mcap::detail
