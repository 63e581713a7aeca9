// A result's mixture: written from EM's, and evaluated at rows.
#pragma once

#include "mcap/fit.hpp"
#include "numerics/mixture/mixture.hpp"

namespace mcap::detail {

/// Writes a mixture over standardised scores into a result, in the embedding's coordinates and
/// with the heaviest component first.
void publish(const Mixture& mixture, const Standardisation& standardisation, FitResult& result);

/// The reverse, without standardising. Reads only k, q, weights, means and covariances. A fit's own
/// labels come from this too, so they are what predict gives, also after saving.
Mixture mixture_of(const FitResult& result, double dof);

/// From unpadded parts, which are checked, since they may come from a file.
Mixture mixture_of(const Vector& weights, const MatrixRef& means, const MatrixRef& scales,
                   double dof);

/// With the weighted mean of its scale matrices for all components.
Mixture pooled(Mixture mixture);

struct Posterior {
  Memberships<double> memberships;
  Matrix responsibilities;  ///< n x k.
  Labels labels;
  double log_likelihood;
};

Posterior posterior(Context& context, const Mixture& mixture, const MatrixRef& scores);

}  // namespace mcap::detail
