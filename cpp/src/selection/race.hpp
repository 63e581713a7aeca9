// Which models are tried at one k, on how many subsamples, and which wins.
#pragma once

#include "selection/standing.hpp"

namespace mcap::detail {

/// The subsamples that every model gets.
int heat_length(const Search& search);

/// Gives those to the models, but for any that a frugal search spares.
void run_heat(Search& search, const Cells& cells);

/// After the heat, those near the lead get the rest of the subsamples.
Ranking race(Search& search, const Cells& cells);

/// Gives a model all its subsamples, and its fit to all searched rows.
void complete(Search& search, const Cells& cells);

}  // namespace mcap::detail
