#include "clustering/diagnostics/depth.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "inference/thresholds.hpp"
#include "support/errors.hpp"
#include "support/random.hpp"

namespace mcap::detail {
namespace {

/// Clusters follow a quantity if they explain this share of what they could of its ranks.
constexpr double kFollows = 0.55;
/// And little else, if what is left between them is under this many times a component of noise,
constexpr double kLittleElse = 2;
/// for which this principal component stands.
constexpr Index kNoiseFrom = 24;
/// Features fall into this many bands by their level, within which depth moves them alike.
constexpr Index kLevelBands = 16;
/// Both shares are judged on this many rows and features, which gives them to about 0.05.
constexpr Index kDepthRows = 256, kDepthFeatures = 2048;

/// At most `most` of `count` places, ascending, and one from each equal stretch.
Indices scattered(Index count, Index most) {
  if (count <= most) return first_indices(count);
  Random random(0, Stream::Depth);
  Indices places(most);
  for (Index i = 0; i < most; ++i) places[i] = i * count / most + random.below(count / most);
  return places;
}

/// The sum of squares that is left once each band of features, by `levels`, loses its mean.
double unexplained(const Matrix& shifts, const Vector& levels) {
  const Indices order = ascending(levels);
  const Index p = length(order), bands = std::clamp<Index>(p / kSmallCluster, 1, kLevelBands);
  double left = shifts.squaredNorm();
  for (Index band = 0; band < bands; ++band) {
    const Indices in_band(order.begin() + band * p / bands, order.begin() + (band + 1) * p / bands);
    left -=
        sum_of_rows(take_rows(shifts, in_band)).squaredNorm() / static_cast<double>(in_band.size());
  }
  return left;
}

/// Depth moves all features of like level alike, whichever cluster's levels they are ranked by.
/// Kinds of sample differ feature by feature, even where they also differ in depth.
bool differ_in_little_else(const FitResult& fit, const Matrix& scores, const LinearMap& map,
                           const Shifts& all) {
  // Noise is taken within the clusters, since many of them fill as many components.
  const Index k = fit.k, noise_at = std::min({scores.cols(), scores.rows() / 2, kNoiseFrom}) - 1;
  Vector along = Vector::Zero(k), sizes = Vector::Constant(k, 1e-300);
  for (Index i = 0; i < scores.rows(); ++i)
    along[fit.labels[i]] += scores(i, noise_at), ++sizes[fit.labels[i]];
  const double noise =
      scores.col(noise_at).squaredNorm() - along.cwiseAbs2().cwiseQuotient(sizes).sum();

  const Indices some = scattered(length(all.features), kDepthFeatures);
  if (length(some) < kLevelBands * kSmallCluster) return false;
  const Matrix shifts = take_rows(all.weighted, some);
  Matrix levels = take_rows(all.values, some);
  for (Index f = 0; f < levels.rows(); ++f)
    levels.row(f).array() += map.table(all.features[some[f]], map.dims());
  const double allowed = kLittleElse * noise * static_cast<double>((k - 1) * shifts.rows()) /
                         static_cast<double>(all.features.size());
  if (shifts.squaredNorm() <= allowed) return true;
  centre_rows(levels);
  for (Index j = 0; j < k; ++j) {
    // Profiles that mirror each other predict each other too.
    const double cosine = levels.col(j).normalized().dot(levels.col(0).normalized());
    if (cosine < -0.5 || unexplained(shifts, levels.col(j)) > allowed) return false;
  }
  return true;
}

/// The variance of the ranks that lies between clusters, over what it would be were they runs.
double explained_ranks(const Vector& values, const Labels& labels, Index k) {
  const Indices order = ascending(values);
  const Index n = length(order);
  Vector sums = Vector::Zero(k), sizes = Vector::Zero(k);
  for (Index first = 0, end = 0; first < n; first = end) {
    // Totals that were scaled to be equal differ by rounding.
    const double value = values[order[first]], tie = value + 1e-6 * std::abs(value);
    end = first + 1;
    while (end < n && values[order[end]] <= tie) ++end;
    for (Index i = first; i < end; ++i) {
      sums[labels[order[i]]] += static_cast<double>(first + end - n) / 2;
      ++sizes[labels[order[i]]];
    }
  }
  const double most = (std::pow(sizes.sum(), 3) - sizes.array().cube().sum()) / 12;
  return (sums.array().square() / sizes.array().max(1.0)).sum() / std::max(most, 1.0);
}

}  // namespace

Diagnostics depth_warning(const Source& x, const FitResult& fit, const Matrix& scores,
                          const LinearMap& map, const Shifts& shifts) {
  // Fewer rows follow any quantity by chance.
  if (x.rows() < 2 * kSmallCluster || !differ_in_little_else(fit, scores, map, shifts)) return {};
  const Indices rows = scattered(x.rows(), kDepthRows);
  Labels labels;
  for (const Index i : rows) labels.push_back(fit.labels[i]);

  const std::array names{"shares of missing values", "numbers of non-zero features", "totals"};
  const Matrix entries = x.gather(rows, scattered(x.cols(), kDepthFeatures));
  Matrix facts = Matrix::Zero(length(names), length(rows));
  for (Index f = 0; f < entries.rows(); ++f) {
    for (Index i = 0; i < entries.cols(); ++i) {
      const double value = entries(f, i);
      facts(0, i) += std::isnan(value) ? 1 : 0;
      facts(1, i) += value != 0 ? 1 : 0;
      facts(2, i) += std::isnan(value) ? 0 : value;
    }
  }
  std::string followed;
  for (Index fact = 0; fact < facts.rows(); ++fact) {
    if (explained_ranks(facts.row(fact), labels, fit.k) < kFollows) continue;
    followed += message(followed.empty() ? "" : " and ", names[fact]);
  }
  if (followed.empty()) return {};
  return {
      diagnostic("follows_depth", "The clusters follow the rows' ", followed,
                 ", and little else: they may only reflect how deeply each sample was measured. "
                 "Scale counts to the median total before taking logs, and drop the shallowest "
                 "samples.")};
}

}  // namespace mcap::detail
