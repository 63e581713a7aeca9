// The graphical lasso at one penalty.
#pragma once

#include "findings/networks/path.hpp"

namespace mcap::detail {

enum class Covariances : std::uint8_t {
  OfData,  ///< So positive semi-definite.
  Any,     ///< A caller's matrix, which may not be.
};

/// The meter gets a unit of work for each coefficient that a sweep visits.
Precision glasso(Context& context, const Correlation& s, Covariances kind, double penalty,
                 const SolverOptions& options, Meter& meter);

}  // namespace mcap::detail
