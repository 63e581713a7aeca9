#include "findings/comparisons/edge_test.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "inference/tails.hpp"

namespace mcap::detail {
namespace {

/// The standard normal's quantile, by Newton's method from the middle.
double normal_quantile(double share) {
  constexpr double kRootTwoPi = 2.5066282746310002;
  double z = 0, change = 1;
  for (int step = 0; step < 40 && std::abs(change) > 1e-9; ++step) {
    change = (std::erfc(-z / std::sqrt(2.0)) / 2 - share) * kRootTwoPi * std::exp(z * z / 2);
    z -= change;
  }
  return z;
}

/// With NaN for a gap.
Matrix normal_scores(Context& context, const Network& network, Index features) {
  Matrix values(features, length(network.samples) / features);
  const Index n = values.cols();
  Vector quantiles(2 * n);
  for (Index r = 1; r < 2 * n; ++r)
    quantiles[r] = normal_quantile(static_cast<double>(r) / static_cast<double>(2 * n));
  context.parallel_ranges(features, 64, [&](Index first, Index size) {
    for (Index f = first; f < first + size; ++f) {
      const Vector line =
          Eigen::Map<const VectorOf<float>>(&network.samples[f * n], n).cast<double>();
      const Index seen = n - line.array().isNaN().count();
      const Indices order = ascending(line.array().isNaN().select(HUGE_VAL, line));
      values.row(f).setConstant(NAN);
      for (Index low = 0, high = 0; low < seen; low = high) {
        while (high < seen && line[order[high]] == line[order[low]]) ++high;
        for (Index r = low; r < high; ++r) values(f, order[r]) = quantiles[(low + high) * n / seen];
      }
    }
  });
  return values;
}

/// Correlations from the samples that have each pair, so that gaps do not weaken them. Filled in,
/// a feature would no longer screen its neighbours from one another.
struct Pairwise {
  /// Among those that have the last two variables, whose errors then largely cancel.
  Pairwise(const NormalScores& scores, const Indices& variables)
      : lines(take_rows(scores.values, variables)) {
    const Index count = lines.rows();
    if (scores.seen.size() > 0) {
      seen = take_rows(scores.seen, variables);
      const Row both = seen.row(count - 2).cwiseProduct(seen.row(count - 1));
      seen *= both.asDiagonal(), lines *= both.asDiagonal();
    }
    correlations = lines * lines.transpose();
    Matrix squares = correlations.diagonal().replicate(1, count);
    counts.setConstant(count, count, static_cast<double>(lines.cols()));
    if (seen.size() > 0)
      counts = seen * seen.transpose(), squares = lines.cwiseAbs2() * seen.transpose();
    correlations.array() /= (squares.array() * squares.transpose().array()).sqrt() + 1e-300;
  }

  Matrix lines, correlations, counts, seen;
};

/// Fisher's z of the partial correlation of the last two variables.
struct Estimate {
  Estimate(const NormalScores& scores, const Indices& variables) {
    const Pairwise pairs(scores, variables);
    const Matrix& all = pairs.correlations;
    const Index count = all.rows(), i = count - 2, j = count - 1;
    const double n = pairs.counts(i, j);
    if (n < kFewestToTest) return;
    // Gram and Schmidt: row l has the coefficients of variable l's standardised residual.
    Matrix residuals = Matrix::Identity(count, count);
    double given = 0;
    for (Index l = 0; l < count; ++l) {
      const auto earlier = residuals.topRows(std::min(l, i));
      residuals.row(l) -= Row((earlier * all.col(l)).transpose() * earlier);
      const double left = residuals.row(l).dot(residuals.row(l) * all);
      // Pairwise correlations need not be consistent, and their errors are of this size.
      const double least = scores.seen.size() > 0 && l < i ? 1 / std::sqrt(n) : 1e-9;
      if (left < least && l >= i) return;
      residuals.row(l) *= left < least ? 0 : 1 / std::sqrt(left);
      given += left >= least && l < i ? 1 : 0;
    }
    const Row a = residuals.row(i), b = residuals.row(j);
    const double r = std::clamp(a.dot(b * all), -0.9999, 0.9999);
    z = std::atanh(r);
    freedom = scores.freedom * n - 3 - given;

    // Each sample's influence on r, through the correlations that it has a part in.
    Matrix gradient = (a.transpose() * (b - r * a) + b.transpose() * (a - r * b)) / 2;
    gradient.array() /= pairs.counts.array().max(1.0);
    gradient.diagonal().setZero();
    const Matrix weights = gradient.cwiseProduct(all);
    const Matrix of_variances =
        pairs.seen.size() > 0 ? Matrix(weights * pairs.seen)
                              : Matrix(weights.rowwise().sum().replicate(1, pairs.lines.cols()));
    const Eigen::ArrayXd influence = sum_of_rows(
        pairs.lines.cwiseProduct(gradient * pairs.lines - pairs.lines.cwiseProduct(of_variances)));
    excess = n * influence.square().sum() / std::pow(1 - r * r, 2);
  }

  double z = 0, freedom = 0;
  double excess = 1;  ///< Its variance, over that for Gaussian samples with no gaps.
};

}  // namespace

NormalScores::NormalScores(Context& context, const Network& network, Index features)
    : values(normal_scores(context, network, features)), freedom(network.freedom) {
  const Matrix there = 1 - values.array().isNaN().cast<double>();
  values = values.array().isNaN().select(0, values);
  const Row sizes = sum_of_rows(values.cwiseAbs2()).cwiseQuotient(sum_of_rows(there).cwiseMax(1));
  // With few features a sample's size is mostly that of the edge's own ends.
  constexpr Index kFewestForSizes = 10;
  if (features >= kFewestForSizes) {
    const double usual = median(sizes.transpose()) + 1e-300;
    values *= (usual / sizes.array().max(usual)).sqrt().matrix().asDiagonal();
  }
  for (Index f = 0; f < features; ++f) {
    const double count = std::max(there.row(f).sum(), 1.0);
    values.row(f) -= values.row(f).sum() / count * there.row(f);
    const double spread = values.row(f).norm() / std::sqrt(count);
    values.row(f) *= spread > 1e-9 ? 1 / spread : 0;
  }
  if (there.minCoeff() == 0) seen = there;
}

double NormalScores::correlation(Index i, Index j) const {
  if (seen.size() == 0)
    return values.row(i).dot(values.row(j)) / static_cast<double>(values.cols());
  return Pairwise(*this, {i, j}).correlations(0, 1);
}

double edge_p_value(const NormalScores& first, const NormalScores& second,
                    const Indices& variables) {
  const Estimate a(first, variables), b(second, variables);
  if (a.freedom < 2 || b.freedom < 2) return 1;
  // A small group cannot show its own heavy tails, so it gets those of both at least.
  const double both = (a.freedom * a.excess + b.freedom * b.excess) / (a.freedom + b.freedom);
  const auto variance = [&](const Estimate& estimate) {
    return std::max({1.0, both, estimate.excess}) / estimate.freedom;
  };
  // Welch's t. A small group's few odd samples give z longer tails than the normal's.
  const double total = variance(a) + variance(b);
  const double freedom =
      std::floor(total * total /
                 (std::pow(variance(a), 2) / a.freedom + std::pow(variance(b), 2) / b.freedom));
  const double log_lambda = -std::log1p(std::pow(a.z - b.z, 2) / total / freedom);
  return std::max(std::exp(log_wilks_tail(log_lambda, 1, 1, std::lround(freedom))), 1e-300);
}

}  // namespace mcap::detail
