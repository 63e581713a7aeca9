// How a stored matrix is cut into cells, each of which is one read within the Layout's budget.
#pragma once

#include <array>

#include "data/sources/blocks.hpp"

namespace mcap::detail {

/// For the rows and for the columns: the stored position of each that is used.
using Positions = std::array<Indices, 2>;
/// For the same two axes: cell c has the stored positions from edges[c] to edges[c + 1].
using Edges = std::array<Indices, 2>;

/// Over the stretch that the positions lie in. Dense cells are whole chunks, and span the shorter
/// axis if they can, since such blocks sum to a Gram matrix. Sparse ones are runs of whole lines.
Edges cell_edges(const Layout& layout, const Positions& positions);

/// For each cell that has some of the positions, which of them, ascending.
std::vector<Indices> by_cell(const Indices& positions, const Indices& edges);

/// Dense blocks that span one side, though they cut across the chunks; unless those would then be
/// read too many times.
std::optional<Grid> grid_across_chunks(const Layout& layout, const Positions& positions, Side side);

}  // namespace mcap::detail
