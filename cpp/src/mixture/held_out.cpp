#include "mixture/held_out.hpp"

#include <cmath>

namespace mcap::detail {

HeldOut held_out_fit(Context& context, const Points<float>& points, const Mixture& mixture) {
  const Index n = points.count();
  Density<float> density(context, points, mixture.k(), mixture.dims);
  Memberships<float> memberships = density.evaluate(mixture);
  const Labels labels = memberships.labels(n);
  Vector own(n);
  for (Index i = 0; i < n; ++i) own[i] = density.distances(labels[i], i);
  const double typical = std::max(median(own), 1e-3);

  const auto q = static_cast<double>(mixture.dims);
  double best = -HUGE_VAL;
  Vector result;
  for (const double dof : {64.0, 16.0, 8.0, 4.0, 2.0, 1.0}) {
    // A t's squared distance is q F(q, dof); this is the Wilson-Hilferty form of its median.
    const double root = (1 - 2 / (9 * q)) / (1 - 2 / (9 * dof));
    const double fit = density.posterior(memberships, dof, typical / (q * root * root * root));
    if (fit < best) break;
    best = fit;
    result = density.log_density.head(n).cast<double>();
  }
  return {result, labels};
}

}  // namespace mcap::detail
