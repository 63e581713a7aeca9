// Fits of one model to all the searched rows, and then to all rows.
#pragma once

#include "selection/search.hpp"

namespace mcap::detail {

/// Fills each cell's `whole`, unless it has one.
void fit_whole(const Search& search, const Cells& cells);

/// All rows of the cell's view, standardised, at its q.
Matrix all_rows(const Cell& cell);

/// The best of `whole` that survives in double precision on `rows`. Not alive() if none does.
Run<double> final_fit(const Search& search, const Cell& cell, const Matrix& rows);

/// The same from one given partition.
Run<double> final_fit(const Search& search, const Cell& cell, const Matrix& rows,
                      const Labels& start);

/// The first n_subsamples fits' labels for all rows (one fit a row), renamed to match `labels`.
MatrixOf<std::int32_t> subsample_labels(const Search& search, const Cell& cell, const Matrix& rows,
                                        const Labels& labels);

}  // namespace mcap::detail
