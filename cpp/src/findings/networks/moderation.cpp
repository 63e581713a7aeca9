#include "findings/networks/moderation.hpp"

#include <cmath>
#include <unsupported/Eigen/SpecialFunctions>

namespace mcap::detail {
namespace {

/// The prior is estimated from this many features at most, and not at all from under the second.
constexpr Index kPriorFeatures = 2000, kFewestFeatures = 10;

double digamma(double x) { return Eigen::numext::digamma(x); }
double trigamma(double x) { return Eigen::numext::zeta(2.0, x); }

/// Up to a million, which stands for infinity.
double inverse_trigamma(double y) {
  double low = 1e-6, high = 1e6;
  for (int step = 0; step < 40; ++step) {
    const double middle = std::sqrt(low * high);
    (trigamma(middle) > y ? low : high) = middle;
  }
  return high;
}

}  // namespace

Vector moderated(const Vector& variances, const Vector& freedom) {
  Indices varying;
  for (Index f = 0; f < variances.size(); ++f) {
    if (variances[f] > 0 && freedom[f] > 0.5) varying.push_back(f);
  }
  if (length(varying) < kFewestFeatures) return variances;
  varying = take(varying, evenly_spaced(length(varying), kPriorFeatures));
  Eigen::ArrayXd logs(length(varying));
  double by_chance = 0, half = 0, bias = 0, noise = 0;
  for (Index r = 0; r < logs.size(); ++r) {
    if (freedom[varying[r]] != 2 * half) {
      half = freedom[varying[r]] / 2;
      bias = digamma(half) - std::log(half), noise = trigamma(half);
    }
    logs[r] = std::log(variances[varying[r]]) - bias;
    by_chance += noise / static_cast<double>(logs.size());
  }
  const double spread = (logs - logs.mean()).square().sum() / static_cast<double>(logs.size() - 1);
  const double prior_half = inverse_trigamma(spread - by_chance);
  const double prior = std::exp(logs.mean() + digamma(prior_half) - std::log(prior_half));
  const Eigen::ArrayXd weights = freedom.array() / (freedom.array() + 2 * prior_half);
  return (1 - weights) * prior + weights * variances.array();
}

}  // namespace mcap::detail
