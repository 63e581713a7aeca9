#include "findings/comparisons/replication.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "clustering/diagnostics/features.hpp"
#include "inference/separation.hpp"
#include "numerics/linalg/orthonormal.hpp"
#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"
#include "support/random.hpp"

namespace mcap::detail {
namespace {

constexpr Index kTestedRows = 5000;
/// Means that are closer than this, in standard deviations, do not tell two clusters apart.
constexpr double kApartInPosition = 2.5;
/// A cluster is not compared with one that is this much rarer than in the fit, relative to itself:
/// those few samples are likely its own strays.
constexpr double kDepleted = 0.2;
constexpr double kLeastCorrelation = 0.5;

/// The clusters in the embedding, as new rows have them.
Mixture as_new(const FitResult& result, const Model& model) {
  Mixture out = mixture_of(result, model.dof);
  const NewRowModel& fresh = model.new_rows;
  if (fresh.empty()) return out;
  const Mixture of_new_rows = mixture_of(out.weights, fresh.means, fresh.scales, 0);
  require(of_new_rows.dims > result.q && of_new_rows.dims == fresh.units.size(), kAltered);
  const auto units = fresh.units.row(0).head(result.q).asDiagonal();
  out.means.leftCols(result.q) = of_new_rows.means.leftCols(result.q) * units;
  for (Index c = 0; c < out.k(); ++c)
    out.scale(c) = units * of_new_rows.scale(c).topLeftCorner(result.q, result.q) * units;
  return out;
}

Matrix distances_by_row(Context& context, const Mixture& mixture, const MatrixRef& rows) {
  Matrix out = squared_distances(context, mixture, rows).transpose();
  require(out.size() > 0, kAltered);
  return out;
}

/// A cohort as the fit divides it. A row's place on the line between two clusters is the difference
/// between its `costs` for them, and it goes with the cluster whose cost plus offset is least.
class Division {
 public:
  Division(Matrix given, const Row& offsets, const Vector& weights)
      : costs_(std::move(given)), weights_(weights), labels_(costs_.rows()) {
    for (Index i = 0; i < costs_.rows(); ++i) (costs_.row(i) + offsets).minCoeff(&labels_[i]);
    members_ = rows_by_label(labels_, costs_.cols());
  }

  /// For each cluster, the least over its rivals of the share of the variance along their line that
  /// lies between the two. 0 without a rival.
  Vector explained() const {
    const Index k = costs_.cols();
    Matrix sums = Matrix::Zero(k, k), squares = sums;
    for (Index i = 0; i < costs_.rows(); ++i) {
      const auto places = costs_.row(i).array() - costs_(i, labels_[i]);
      sums.row(labels_[i]).array() += places;
      squares.row(labels_[i]).array() += places.square();
    }
    return least([&](Index c, Index o) {
      const double within = squares(c, o) - sums(c, o) * sums(c, o) / size(c) + squares(o, c) -
                            sums(o, c) * sums(o, c) / size(o);
      const double total = squares(c, o) + squares(o, c) -
                           std::pow(sums(c, o) - sums(o, c), 2) / (size(c) + size(o));
      return 1 - within / std::max(total, 1e-300);
    });
  }

  /// Likewise the depth of the valley between the two.
  Vector valleys() const {
    return least([&](Index c, Index o) {
      Indices rows = members_[c];
      rows.insert(rows.end(), members_[o].begin(), members_[o].end());
      return valley_depth(take_rows(costs_.col(c) - costs_.col(o), rows), length(members_[c]));
    });
  }

 private:
  double size(Index c) const { return static_cast<double>(members_[c].size()); }

  Indices rivals(Index c) const {
    Indices out;
    for (const double share : {kDepleted, 0.0}) {
      for (Index o = 0; o < length(members_); ++o) {
        if (o != c && size(o) >= kSmallCluster &&
            size(o) / weights_[o] >= share * size(c) / weights_[c])
          out.push_back(o);
      }
      if (!out.empty()) break;
    }
    return size(c) >= kSmallCluster ? out : Indices();
  }

  template <class Measure>
  Vector least(const Measure& measure) const {
    Vector out = Vector::Constant(length(members_), HUGE_VAL);
    for (Index c = 0; c < out.size(); ++c) {
      for (const Index o : rivals(c)) out[c] = std::min(out[c], measure(c, o));
    }
    return (out.array() < HUGE_VAL).select(out, 0);
  }

  Matrix costs_;
  const Vector& weights_;
  Labels labels_;
  std::vector<Indices> members_;
};

/// A column for each cluster: its mean less the mean of the `present` ones' means.
Matrix profiles(Matrix means, const Indices& present, bool centred) {
  means.colwise() -= Vector(means(Eigen::all, present).rowwise().mean());
  if (centred) centre_rows(means);
  return means;
}

/// Squared, in the pooled covariance.
Matrix distances_between_means(Context& context, const FitResult& result) {
  const Mixture clusters = pooled(mixture_of(result, 0));
  return distances_by_row(context, clusters, clusters.means.leftCols(result.q));
}

/// Whether all the clusters can be told by their means.
bool differ_in_position(Context& context, const FitResult& result) {
  if (result.covariance != Covariance::Own) return true;
  Matrix apart = distances_between_means(context, result);
  apart.diagonal().setConstant(HUGE_VAL);
  return apart.minCoeff() >= kApartInPosition * kApartInPosition;
}

/// The share of the `draws` that reach the `observed` share of variance. Where none does, many
/// clusters need a smaller p-value than the draws can show, so their logits' normal tail gives it.
double tail_of(const Vector& draws, double observed, Index k) {
  const auto reached = static_cast<double>((draws.array() >= observed).count());
  const double share = (1 + reached) / static_cast<double>(draws.size() + 1);
  if (reached > 0) return share;
  const auto logit = [](double x) { return std::log(x / std::max(1 - x, 1e-12)); };
  std::vector<double> logits;
  for (const double draw : draws) {
    if (draw > 0) logits.push_back(logit(draw));  // At 0 the cluster was too small to count.
  }
  const double least = std::min(1e-3, kAlpha / static_cast<double>(2 * k));
  if (logits.size() < 2) return least;
  const Eigen::Map<const Eigen::ArrayXd> values(logits.data(), length(logits));
  const double spread = std::sqrt((values - values.mean()).square().mean()) + 1e-300;
  // A margin for their skew.
  constexpr double kWider = 1.5;
  const double z = (logit(observed) - values.mean()) / (kWider * spread);
  return std::clamp(std::erfc(z / std::sqrt(2.0)) / 2, least, share);
}

}  // namespace

std::vector<bool> have_own_means(Context& context, const FitResult& result) {
  std::vector<bool> out(result.k, result.covariance != Covariance::Own);
  const Matrix apart = distances_between_means(context, result);
  const auto n = static_cast<double>(result.labels.size());
  for (Index c = 0; c < result.k; ++c) {
    for (Index o = 0; o < result.k; ++o) {
      const double chance = result.q / n * (1 / result.weights[c] + 1 / result.weights[o]);
      if (apart(c, o) > 1 + 2 * chance) out[c] = true;
    }
  }
  return out;
}

std::vector<Replica> valleys_in(Context& context, const FitResult& result, const Model& model,
                                const MatrixRef& all) {
  const Index k = result.k;
  const Mixture clusters = as_new(result, model);
  const bool by_position = differ_in_position(context, result);
  Matrix rows = take_rows(all, take(ascending(all.col(0)), evenly_spaced(all.rows(), kTestedRows)));
  Row offsets = Row::Zero(k);
  if (by_position) {
    // These are linear in the scores, so it is they that are rotated.
    rows = distances_by_row(context, pooled(clusters), rows);
    rows.colwise() -= Vector(rows.rowwise().mean());
  } else {
    // Each cluster's likelihood, whatever the row's overall size.
    for (Index c = 0; c < k; ++c) {
      const Eigen::MatrixXd scale = clusters.scale(c).selfadjointView<Eigen::Upper>();
      offsets[c] = scale.ldlt().vectorD().array().log().mean();
    }
  }
  const auto divided = [&](const Matrix& cohort) {
    return Division(
        by_position ? cohort
                    : Matrix((distances_by_row(context, clusters, cohort).array() + 1e-12).log()),
        offsets, clusters.weights);
  };
  const Division observed = divided(rows);
  const Vector explained = observed.explained(), valleys = observed.valleys();

  // A Gaussian's rows are as likely as any rotation of them that keeps their mean and covariance.
  const Index n = rows.rows(), draws = 199;
  const Matrix frame = orthonormal_columns(rows);
  Indices spanning;
  for (Index l = 0; l < frame.cols(); ++l) {
    if (!frame.col(l).isZero(0)) spanning.push_back(l);
  }
  const Row mean = mean_of_rows(rows);
  const Matrix loadings =
      take_rows(inner_products(context, frame, rows.rowwise() - mean), spanning);
  Matrix by_chance = Matrix::Ones(draws, k);
  context.parallel_for(spanning.empty() ? 0 : draws, [&](Index draw, int) {
    Random random(0, Stream::Rotation, {draw});
    const Matrix noise = Matrix::NullaryExpr(n, length(spanning), [&] { return random.normal(); });
    const Matrix rotated =
        product(context, strided(orthonormal_columns(noise)), loadings).rowwise() + mean;
    by_chance.row(draw) = divided(rotated).explained();
  });
  std::vector<Replica> out(k);
  for (Index c = 0; c < k; ++c) {
    out[c].strength = valleys[c];
    out[c].p_value = tail_of(by_chance.col(c), explained[c], k);
  }
  return out;
}

Vector profile_correlations(Context& context, const FitResult& result, const Model& model,
                            const std::vector<Network>& second, const Indices& features) {
  const Index k = result.k;
  const Matrix &weights = model.map.weights, &table = model.map.table;
  require(weights.size() == 0 || weights.size() == table.rows(), kAltered);
  const std::vector<Indices> members = rows_by_label(result.labels, k);
  Indices present;
  for (Index c = 0; c < k; ++c) {
    if (second[c].size >= kSmallCluster && !members[c].empty()) present.push_back(c);
  }
  Vector out = Vector::Zero(k);
  if (present.size() < 2) return out;
  const Shifts fitted(context, result, model.map, table);
  Indices place(table.rows(), -1);
  for (Index f = 0; f < length(fitted.features); ++f) place[fitted.features[f]] = f;

  // Each feature is weighted as in the fit. Its noise within clusters is the second cohort's.
  Matrix then = Matrix::Zero(length(features), k), now = then;
  Row noise = Row::Zero(k);
  Index used = 0;
  for (Index f = 0; f < length(features); ++f) {
    const auto lacks = [&](Index c) { return std::isnan(second[c].mean[f]); };
    if (place[features[f]] < 0 || std::any_of(present.begin(), present.end(), lacks)) continue;
    const double weight = weights.size() > 0 ? weights(features[f]) : 1;
    for (const Index c : present) {
      then(used, c) = std::sqrt(weight) * fitted.values(place[features[f]], c);
      now(used, c) = std::sqrt(weight) * second[c].mean[f];
      noise[c] += weight * second[c].variance[f] * second[c].size / (second[c].size - 1);
    }
    ++used;
  }
  if (used == 0) return out;
  then = profiles(then.topRows(used), present, weights.size() > 0);
  now = profiles(now.topRows(used), present, weights.size() > 0);
  const auto count = static_cast<double>(present.size());
  for (const Index c : present) {
    // A profile's squared length less its noise, though never under a quarter of it.
    const auto signal = [&](const Matrix& cohort, const auto& size_of) {
      double chance = 0;
      for (const Index o : present)
        chance += std::pow((o == c ? 1 : 0) - 1 / count, 2) * noise[o] / size_of(o);
      return std::max(
          {cohort.col(c).squaredNorm() - chance, cohort.col(c).squaredNorm() / 4, 1e-300});
    };
    const double first =
        signal(then, [&](Index o) { return static_cast<double>(members[o].size()); });
    const double other = signal(now, [&](Index o) { return second[o].size; });
    out[c] =
        std::clamp(then.col(c).dot(now.col(c)) / (std::sqrt(first) * std::sqrt(other)), -1.0, 1.0);
  }
  return out;
}

bool is_replicated(const Replica& replica, Index k) {
  return replica.size >= kSmallCluster && replica.p_value < kAlpha / static_cast<double>(k) &&
         replica.strength >= kLeastSeparation && !(replica.correlation < kLeastCorrelation);
}

}  // namespace mcap::detail
