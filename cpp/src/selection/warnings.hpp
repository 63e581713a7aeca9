// What a fit has to say against itself.
#pragma once

#include <string>

#include "selection/clustering.hpp"

namespace mcap::detail {

/// Whether held-out rows or a wide gap bear the clusters out.
bool convinces(const Clustering& fit);

std::vector<std::string> warnings_of(const Clustering& fit);

/// Of outliers that take a cluster for themselves, and of a row of totals. `radii` are the rows'
/// distances from their `mean`.
std::vector<std::string> outlier_warnings(const Source& x, const Clustering& fit,
                                          const FitResult& result, const Vector& radii,
                                          const Vector& mean);

}  // namespace mcap::detail
