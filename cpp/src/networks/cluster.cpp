#include "networks/cluster.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/gram.hpp"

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
    if (votes == 0) commonest = values[i];
    votes += values[i] == commonest ? 1 : -1;
  }
  const auto others = std::count_if(members.begin(), members.end(),
                                    [&](Index i) { return values[i] != commonest; });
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
  context.parallel_ranges(values_.rows(), 64, [&](Index first, Index size) {
    for (Index f = first; f < first + size; ++f) {
      // Judged before the batches' means are taken out, which give a silent gene several values.
      if (!(moments.variance[f] > 0) || !varies(values_.row(f).data(), members)) {
        values_.row(f).setZero();
        continue;
      }
      for (Index i = 0; i < length(rows); ++i)
        values_(f, i) -= adjustment.offset(rows[i], features[f]);
      values_.row(f) =
          (values_.row(f).array() - moments.mean[f]) * (1 / std::sqrt(moments.variance[f]));
    }
  });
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

Matrix ClusterData::correlation() const {
  const Indices all = first_indices(weights_.size());
  return Correlation(context_, gram(context_, centred(all, all))).matrix;
}

}  // namespace mcap::detail
