#pragma once

#include "selection/search.hpp"

namespace mcap::detail {

/// The mixture at a chosen (k, q). Starts compete on the searched rows; the winner is then run in
/// double precision on `all_rows`. Not alive() if every start collapses.
Run<double> final_fit(const Problem& problem, const Evidence& chosen, const Matrix& all_rows);

/// The same from one given partition.
Run<double> final_fit(const Problem& problem, const Candidate& chosen, const Matrix& all_rows,
                      const Labels& start);

/// Each subsample fit's labels for all rows (one fit a row), renamed to match `labels`.
MatrixOf<std::int32_t> subsample_labels(Context& context, const Evidence& chosen,
                                        const Matrix& all_rows, const Labels& labels);

}  // namespace mcap::detail
