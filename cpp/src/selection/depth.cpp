#include "selection/depth.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "support/errors.hpp"

namespace mcap::detail {
namespace {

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
    const Indices own(order.begin() + band * p / bands, order.begin() + (band + 1) * p / bands);
    left -= sum_of_rows(take_rows(shifts, own)).squaredNorm() / static_cast<double>(own.size());
  }
  return left;
}

/// Depth moves all features of like level alike, whichever cluster's levels they are ranked by.
/// Kinds of sample differ feature by feature, even where they also differ in depth.
bool differ_in_little_else(const Clustering& fit, const LinearMap& map) {
  const Matrix& scores = fit.chosen->view->embedding->scores;
  const Index k = fit.k, q = fit.chosen->q,
              noise_at = std::min({scores.cols(), scores.rows() / 2, kGapDims}) - 1;
  Matrix centres = Matrix::Zero(k, q);
  Vector sizes = Vector::Constant(k, 1e-300);
  for (Index i = 0; i < scores.rows(); ++i) {
    centres.row(fit.labels[i]) += scores.row(i).head(q);
    ++sizes[fit.labels[i]];
  }
  // Taken within the clusters, since many of them fill as many components.
  Vector along = Vector::Zero(k);
  for (Index i = 0; i < scores.rows(); ++i) along[fit.labels[i]] += scores(i, noise_at);
  const double noise =
      scores.col(noise_at).squaredNorm() - along.cwiseAbs2().cwiseQuotient(sizes).sum();
  for (Index j = 0; j < k; ++j) centres.row(j) /= sizes[j];

  Indices weighed;
  const auto weight = [&](Index feature) {
    return map.weights.size() > 0 ? map.weights(feature) : 1;
  };
  for (Index feature = 0; feature < map.features(); ++feature) {
    if (weight(feature) > 0) weighed.push_back(feature);
  }
  const Indices some = scattered(length(weighed), kDepthFeatures);
  if (length(some) < kLevelBands * kSmallCluster) return false;
  Matrix shifts(length(some), k), levels(length(some), k);
  for (Index f = 0; f < shifts.rows(); ++f) {
    const Index feature = weighed[some[f]];
    for (Index j = 0; j < k; ++j) {
      const double shift = map.table.row(feature).head(q).dot(centres.row(j)) / weight(feature);
      shifts(f, j) = shift * std::sqrt(weight(feature) * sizes[j]);
      levels(f, j) = map.table(feature, map.dims()) + shift;
    }
  }
  const double allowed = kLittleElse * noise * static_cast<double>((k - 1) * shifts.rows()) /
                         static_cast<double>(weighed.size());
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

std::string depth_warning(const Source& x, const Clustering& fit, const LinearMap& map) {
  if (fit.k == 1 || fit.separation.by_shape() || !differ_in_little_else(fit, map)) return {};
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
  return message("The clusters follow the rows' ", followed,
                 ", and little else: they may only reflect how deeply each sample was measured. "
                 "Scale counts to the median total before taking logs, and drop the shallowest "
                 "samples.");
}

}  // namespace mcap::detail
