#include "selection/scores.hpp"

#include <cmath>
#include <map>

#include "selection/agreement.hpp"

namespace mcap::detail {

double stability(Context& context, const std::vector<Labels>& partitions, Index k, Index attempts) {
  double total = 0;
  for (Index a = 0; a < length(partitions); ++a) {
    for (Index b = 0; b < a; ++b) {
      if (b % 16 == 0) context.check();
      total += adjusted_rand(contingency(partitions[a], k, partitions[b], k));
    }
  }
  return 2 * total / static_cast<double>(attempts * (attempts - 1));
}

double echo(const Labels& labels, Index k, const Labels& batch) {
  std::map<std::int32_t, Vector> counts;
  Vector all = Vector::Zero(k);
  for (Index i = 0; i < length(batch); ++i) {
    if (labels[i] < 0) continue;
    ++counts.try_emplace(batch[i], Vector::Zero(k)).first->second[labels[i]];
    ++all[labels[i]];
  }
  const auto apart = [](const Vector& sizes) {
    const double n = sizes.sum();
    return (n * n - sizes.squaredNorm()) / std::max(n - 1, 1.0);
  };
  double within = 0, rows = 0;
  for (const auto& [name, sizes] : counts) {
    within += apart(sizes);
    rows += sizes.sum() > 1 ? sizes.sum() : 0;
  }
  return rows * apart(all) > 0 ? std::max(0.0, 1 - within / rows / (apart(all) / all.sum())) : 0;
}

std::vector<double> sample_stability(const MatrixOf<std::int32_t>& votes, const Labels& labels,
                                     Index attempts) {
  std::vector<double> shares(labels.size());
  for (Index i = 0; i < length(labels); ++i) {
    shares[i] = static_cast<double>((votes.col(i).array() == labels[i]).count()) /
                static_cast<double>(attempts);
  }
  return shares;
}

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

void GainTally::add(const Indices& rows, const Vector& gains) {
  for (Index i = 0; i < length(rows); ++i) {
    sums_[rows[i]] += gains[i];
    ++counts_[rows[i]];
  }
}

std::pair<double, double> GainTally::mean_and_error() const {
  const Eigen::ArrayXd seen = counts_.cwiseMin(1), gains = sums_.cwiseQuotient(counts_.cwiseMax(1));
  const double n = std::max(seen.sum(), 1.0), mean = gains.sum() / n;
  return {mean, std::sqrt(2 * (seen * (gains - mean).min(0.0).square()).sum()) / n};
}

}  // namespace mcap::detail
