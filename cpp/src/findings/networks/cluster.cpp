#include "findings/networks/cluster.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "numerics/linalg/gram.hpp"

namespace mcap::detail {
namespace {

constexpr Index kFewestDepartures = 10;

/// Whether enough of a cluster's own `members` depart from the feature's commonest value. Two genes
/// seen in the same few cells, or only through outsiders' tiny weights, correlate perfectly.
bool varies(const double* values, const Indices& members) {
  // Boyer and Moore's vote finds the majority value, if there is one.
  double commonest = 0;
  Index votes = 0;
  for (const Index i : members) {
    if (std::isnan(values[i])) continue;
    if (votes == 0) commonest = values[i];
    votes += values[i] == commonest ? 1 : -1;
  }
  const auto others = std::count_if(members.begin(), members.end(), [&](Index i) {
    return values[i] != commonest && !std::isnan(values[i]);
  });
  return others >= std::clamp<Index>(length(members) / 3, 1, kFewestDepartures);
}

}  // namespace

ClusterData::ClusterData(Context& context, const Source& x, const Adjustment& adjustment,
                         const Vector& weights, const Indices& features, const Network& moments)
    : context_(context) {
  Indices rows;
  for (Index i = 0; i < weights.size(); ++i) {
    if (weights[i] > kLightestWeight) rows.push_back(i);
  }
  weights_ = take_rows(weights, rows);
  values_ = rows.empty() ? Matrix(length(features), 0) : x.gather(rows, features);
  Indices members;
  const double heaviest = weights.maxCoeff();
  for (Index i = 0; i < weights_.size(); ++i) {
    if (2 * weights_[i] >= heaviest) members.push_back(i);
  }
  batch_ = take(adjustment.batch, rows);
  if (adjustment.fills()) gaps_.setZero(values_.rows(), values_.cols());
  context.parallel_ranges(values_.rows(), 64, [&](Index first, Index size) {
    for (Index f = first; f < first + size; ++f) {
      // Judged before the batches' means are taken out, which give a silent gene several values.
      if (!(moments.variance[f] > 0) || !varies(values_.row(f).data(), members)) {
        values_.row(f).setZero();
        continue;
      }
      for (Index i = 0; i < length(rows); ++i)
        values_(f, i) -= adjustment.effect(rows[i], features[f]);
      values_.row(f) =
          (values_.row(f).array() - moments.mean[f]) * (1 / std::sqrt(moments.variance[f]));
      if (!has_gaps()) continue;
      gaps_.row(f) = values_.row(f).array().isNaN().cast<std::uint8_t>();
      values_.row(f) = values_.row(f).array().isNaN().select(0, values_.row(f));
    }
  });
  if (has_gaps() && gaps_.maxCoeff() == 0) gaps_.resize(0, 0);
  gap_variances_.setOnes(gaps_.rows());
}

Matrix ClusterData::centred(const Indices& rows, const Indices& centre_on) const {
  const auto shares = [&](const Indices& some) {
    const Vector weights = take_rows(weights_, some);
    return Vector(weights / weights.sum());
  };
  const Vector roots = shares(rows).cwiseSqrt(), mean_shares = shares(centre_on);
  Matrix out = allocate(values_.rows(), round_up(length(rows) + 1, kLongPad));
  context_.parallel_ranges(out.rows(), 64, [&](Index first, Index size) {
    out.middleRows(first, size).setZero();
    for (Index f = first; f < first + size && !rows.empty(); ++f) {
      // Summing about one of the values leaves a constant feature exactly zero.
      const double anchor = values_(f, centre_on[0]);
      double mean = 0;
      for (Index i = 0; i < length(centre_on); ++i) {
        mean += mean_shares[i] * (values_(f, centre_on[i]) - anchor);
      }
      for (Index i = 0; i < length(rows); ++i) {
        out(f, i) = roots[i] * (values_(f, rows[i]) - anchor - mean);
      }
    }
  });
  return out;
}

Vector ClusterData::unknown(const Indices& rows) const {
  Vector out = Vector::Zero(features());
  const double total = take_rows(weights_, rows).sum();
  for (Index f = 0; f < gaps_.rows(); ++f) {
    for (const Index i : rows) out[f] += gaps_(f, i) * weights_[i];
    out[f] *= gap_variances_[f] / total;
  }
  return out;
}

Matrix ClusterData::covariance(const Indices& rows) const {
  Matrix out = gram(context_, centred(rows, rows));
  out.diagonal() += unknown(rows);
  return out;
}

Matrix ClusterData::correlation() const {
  return Correlation(context_, covariance(first_indices(weights_.size()))).matrix;
}

std::vector<float> ClusterData::samples() const {
  constexpr Index kMostSamples = 5000;
  Indices members;
  for (Index i = 0; i < weights_.size(); ++i) {
    if (weights_[i] > 0.5) members.push_back(i);
  }
  members = take(members, evenly_spaced(length(members), kMostSamples));
  std::vector<float> out;
  out.reserve(features() * length(members));
  for (Index f = 0; f < features(); ++f) {
    for (const Index i : members)
      out.push_back(has_gaps() && gaps_(f, i) != 0 ? NAN : static_cast<float>(values_(f, i)));
  }
  return out;
}

double ClusterData::refill(const Precision& precision) {
  const Index n = weights_.size();
  const Vector shares = weights_ / weights_.sum();
  double moved = 0;
  Vector sums(n);
  for (Index f = 0; f < features(); ++f) {
    if (f % 64 == 0) context_.check();
    if (gaps_.row(f).maxCoeff() == 0) continue;
    sums.setZero();
    double itself = 1;
    for (Index e = precision.starts[f]; e < precision.starts[f + 1]; ++e) {
      if (precision.indices[e] == f) itself = precision.values[e];
      kernels().axpy(precision.values[e], values_.row(precision.indices[e]).data(), sums.data(), n);
    }
    // Neighbourhoods need not give a definite matrix, so their steps could otherwise run away.
    const double limit = values_.row(f).cwiseAbs().maxCoeff();
    double squares = 0;
    for (Index i = 0; i < n; ++i) {
      if (gaps_(f, i) == 0) continue;
      const double next = std::clamp(values_(f, i) - sums[i] / itself, -limit, limit);
      squares += shares[i] * std::pow(next - std::exchange(values_(f, i), next), 2);
    }
    gap_variances_[f] = std::min(1 / itself, 1.0);
    moved = std::max(moved, std::sqrt(squares));
  }
  return moved;
}

}  // namespace mcap::detail
