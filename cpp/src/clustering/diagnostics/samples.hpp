// Doubts about single samples.
#pragma once

#include "data/sources/source.hpp"
#include "mcap/fit.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

/// For each sample, the share of `attempts` fits (the rows of `votes`) that give it its label. One
/// that lies about halfway to a cluster that is apart in position gets at most the share of the way
/// that is left, since every fit puts such a mixture of two kinds on the same side.
std::vector<double> sample_stability(Context& context, const FitResult& result,
                                     const MatrixOf<std::int32_t>& votes, Index attempts,
                                     const Matrix& in_position);

/// Of outliers that take a cluster for themselves, and of a row of totals. `radii` are the rows'
/// distances from their mean, and `x` has no gaps.
/// Without `x`, no row of totals is looked for.
Diagnostics outlier_warnings(const Source* x, const FitResult& result, const Vector& radii,
                             bool has_structure);

Diagnostic totals_warning(Index row);

}  // namespace mcap::detail
