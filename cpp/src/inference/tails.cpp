#include "inference/tails.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "numerics/mixture/mixture.hpp"

namespace mcap::detail {
namespace {

double real(Index count) { return static_cast<double>(count); }

/// Of the beta distribution, by its continued fraction and Lentz's method.
double log_beta_cdf(double log_x, double a, double b) {
  const double x = std::exp(log_x), rest = -std::expm1(log_x);
  if (!(rest > 0)) return 0;
  if (x > (a + 1) / (a + b + 2)) return std::log1p(-std::exp(log_beta_cdf(std::log(rest), b, a)));
  double c = 1, d = 1 / (1 - (a + b) * x / (a + 1)), fraction = d;
  for (double m = 1, change = 0; std::abs(change - 1) > 1e-10; ++m) {
    for (const double term : {m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m)),
                              -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))}) {
      d = 1 / (1 + term * d);
      c = 1 + term / c;
      fraction *= change = c * d;
    }
  }
  return a * log_x + b * std::log(rest) + std::log(fraction / a) + log_gamma(a + b) - log_gamma(a) -
         log_gamma(b);
}

/// Of the multivariate gamma function, without its constant. Legendre's duplication formula joins
/// two factors into Γ(y), and each such y is 2 above the last: so one log gamma serves them all.
double log_multigamma(double x, Index dims) {
  const Index joined = dims / 2;
  double sum = dims % 2 == 1 ? log_gamma(x - real(dims - 1) / 2) : 0;
  if (joined == 0) return sum;
  double y = 2 * x - real(2 * joined - 1), ratio = 1, product = 1;
  sum += real(joined) * (log_gamma(y) - 2 * x * std::log(2.0));
  for (Index i = 1; i < joined; ++i, y += 2) {
    ratio *= y * (y + 1);  // Of this Γ to the first.
    product *= ratio;
    if (ratio > 1e100) sum += real(joined - 1 - i) * std::log(std::exchange(ratio, 1));
    if (product > 1e150) sum += std::log(std::exchange(product, 1));
  }
  return sum + std::log(product);
}

/// Chernoff's bound, for a statistic whose log moment generating function is finite below `limit`.
/// Any t gives a bound, so a short search will do. In the far tail the best t is close to the
/// limit, so the search is over the log of the distance from it.
template <class LogMoments>
double log_chernoff_bound(double statistic, double limit, const LogMoments& log_moments) {
  constexpr double kGolden = 0.6180339887;
  const double base = log_moments(0);
  const auto bound = [&](double log_distance) {
    const double t = -limit * std::expm1(log_distance);
    return log_moments(t) - base - t * statistic;
  };
  double low = -std::log1p(limit * statistic), high = 0;
  double inner = high - kGolden * (high - low), best = bound(inner);
  for (int step = 0; step < 9; ++step) {
    const double other = low + high - inner, value = bound(other);
    const double worse = value < best ? inner : other;
    if (value < best) best = value, inner = other;
    (worse < inner ? low : high) = worse;
  }
  return std::min(best, 0.0);
}

double bartlett_limit(Index dims, const Indices& freedom) {
  return 1 - real(dims - 1) / real(*std::min_element(freedom.begin(), freedom.end()));
}

}  // namespace

double log_wilks_tail(double log_lambda, Index dims, Index between, Index within) {
  if (!(log_lambda < 0)) return 0;
  // The law is the same with the dimensions and the degrees of freedom between clusters exchanged.
  const Index few = std::min(dims, between);
  const double many = real(std::max(dims, between)), error = real(within + few - dims);
  const double s = real(few), limit = (error - s + 1) / 2;
  if (few <= 2) return log_beta_cdf(log_lambda / s, s * limit, s * many / 2);
  return log_chernoff_bound(-log_lambda, limit, [&](double t) {
    return log_multigamma(error / 2 - t, few) - log_multigamma((error + many) / 2 - t, few);
  });
}

// The beta distribution function at x is at least x^a / a B(a, b), for b of a half or more.
double below_wilks_tail(double log_lambda, Index dims, Index within) {
  const double a = real(within + 1 - dims) / 2;
  return a * log_lambda - (dims == 1 ? std::log(4 * a + 1) / 2 : 0);
}

double log_bartlett_tail(double statistic, Index dims, const Indices& freedom) {
  if (!(statistic > 0)) return 0;
  double all = 0, entropy = 0;
  for (const Index degrees : freedom) all += real(degrees);
  for (const Index degrees : freedom) entropy -= real(degrees) * std::log(real(degrees) / all);
  return log_chernoff_bound(statistic, bartlett_limit(dims, freedom), [&](double t) {
    double sum = -log_multigamma(all * (1 - t) / 2, dims) - t * real(dims) * entropy / 2;
    for (const Index degrees : freedom) sum += log_multigamma(real(degrees) * (1 - t) / 2, dims);
    return sum;
  });
}

// By Jensen's inequality, and since the statistic's mean is above its limit for many rows.
double below_bartlett_tail(double statistic, Index dims, const Indices& freedom) {
  const double mean = real((length(freedom) - 1) * dims * (dims + 1)) / 4;
  return -bartlett_limit(dims, freedom) * std::max(statistic - mean, 0.0);
}

double log_partitions(const Indices& sizes) {
  const double k = real(length(sizes));
  double n = 0, orders = log_gamma(k + 1);
  for (const Index size : sizes) n += real(size), orders += log_gamma(real(size) + 1);
  const double of_sizes = log_gamma(n) - log_gamma(k) - log_gamma(n - k + 1);
  return log_gamma(n + 1) - orders + of_sizes + std::log(k * (k - 1));
}

}  // namespace mcap::detail
