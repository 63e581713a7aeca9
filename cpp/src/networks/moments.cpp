#include "networks/moments.hpp"

#include <algorithm>
#include <cmath>

#include "preparation/means.hpp"

namespace mcap::detail {
namespace {

/// Cluster c against all other samples, in one feature.
double separation(const double* means, const double* variances, const Vector& sizes, Index c) {
  double size = 0, gap = 0, spread = 0;
  for (Index o = 0; o < sizes.size(); ++o) {
    if (o == c) continue;
    size += sizes[o];
    gap += sizes[o] * (means[c] - means[o]);
  }
  if (gap == 0 || size == 0) return 0;
  gap /= size;
  for (Index o = 0; o < sizes.size(); ++o) {
    const double offset = means[o] - means[c] + gap;
    if (o != c) spread += sizes[o] * (variances[o] + offset * offset) / size;
  }
  return gap / std::sqrt((variances[c] + spread) / 2);
}

/// The separation at which all `size` and `rest` samples would give the likelihood ratio that the
/// `seen` and `seen_rest` of them do. A t of few samples is large by chance, and so it shrinks
/// most.
double as_if_whole(double separation, double seen, double seen_rest, double size, double rest) {
  if (separation == 0 || (seen >= size && seen_rest >= rest)) return separation;
  const auto balance = [](double a, double b) { return a * b / ((a + b) * (a + b)); };
  const double evidence =
      std::max(seen + seen_rest - 2, 0.0) / std::max(size + rest - 2, 1.0) *
      std::log1p(std::min(separation * separation, 1e4) * balance(seen, seen_rest));
  const double whole = std::sqrt(std::expm1(evidence) / balance(size, rest));
  return std::copysign(std::min(whole, std::abs(separation)), separation);
}

/// The separation in whether a feature was seen. Half a sample each way keeps it finite.
double in_presence(double seen, double seen_rest, double size, double rest) {
  if (!(rest > 0)) return 0;
  const auto variance = [](double some, double all) {
    return (some + 0.5) * (all - some + 0.5) / ((all + 1) * (all + 1));
  };
  return (seen / size - seen_rest / rest) /
         std::sqrt((variance(seen, size) + variance(seen_rest, rest)) / 2);
}

/// Once the separations and what was observed are known.
void score_markers(std::vector<Network>& networks) {
  double everyone = 0;
  for (const Network& network : networks) everyone += network.size;
  for (Network& network : networks) network.marker_scores.assign(network.observed.size(), 0);
  for (Index f = 0; f < length(networks[0].observed); ++f) {
    double all = 0;
    for (const Network& network : networks) all += network.observed[f];
    for (Network& own : networks) {
      if (own.size == 0) continue;
      const double seen = own.observed[f], rest = everyone - own.size;
      const double value = as_if_whole(own.separation[f], seen, all - seen, own.size, rest);
      const double presence = in_presence(seen, all - seen, own.size, rest);
      own.marker_scores[f] = std::abs(presence) > std::abs(value) + 1e-9 ? presence : value;
    }
  }
}

/// The median of three rows, so that one wild sample cannot round away another cluster's mean.
Vector typical_row(const Source& x) {
  const Vector a = x.row(0), b = x.row(x.rows() / 2);
  return x.row(x.rows() - 1).cwiseMax(a.cwiseMin(b)).cwiseMin(a.cwiseMax(b));
}

/// Takes the filled entries, which lie `squares` from their cluster's mean, out of both moments.
void leave_out_gaps(const Matrix& seen, const Matrix& squares, Matrix& powers) {
  Matrix filled = (1 - seen.array()) * squares.array();
  for (const Index first : {Index{0}, seen.cols()}) {
    auto moment = powers.middleCols(first, seen.cols()).array();
    const Matrix left = moment - filled.array();
    moment = (seen.array() > 0 && left.array() > 1e-12 * squares.array().pow(first > 0 ? 2 : 1))
                 .select(left.array() / seen.array(), 0);
    filled.array() *= squares.array();
  }
}

}  // namespace

std::vector<Network> cluster_moments(const Source& raw, const Adjustment& adjustment,
                                     const Matrix& weights, const Indices& features) {
  const auto adjusted = adjustment.empty() ? nullptr : raw.adjusted(adjustment);
  const Source& x = adjusted ? *adjusted : raw;
  const Vector sizes = sum_of_rows(weights);
  const Matrix shares = weights * sizes.cwiseMax(1e-300).cwiseInverse().asDiagonal();
  const Vector anchor = adjustment.fills() ? adjustment.mean : typical_row(x);
  const auto [means, seen] = observed_means(raw, adjustment, shares, anchor);
  Matrix powers = x.spread(shares, means);
  if (seen.size() > 0) leave_out_gaps(seen, (means.colwise() - anchor).cwiseAbs2(), powers);
  Matrix variances = powers.leftCols(sizes.size());
  require_finite_result(x, variances);

  // What is left of a feature that is constant in a cluster is the rounding of its mean.
  const auto rounding =
      1e-13 * (means.colwise() - anchor).array().abs() + 3e-16 * means.array().abs();
  variances = (variances.array() > rounding.square()).select(variances, 0);

  std::vector<Network> out(sizes.size());
  for (Index c = 0; c < sizes.size(); ++c) {
    Network& network = out[c];
    network.size = sizes[c];
    network.mean.assign(features.size(), NAN);
    network.variance.assign(features.size(), NAN);
    network.separation.assign(features.size(), 0);
    network.kurtosis.assign(features.size(), 3);
    if (seen.size() > 0) network.observed.assign(features.size(), 0);
    Vector present = sizes;
    for (Index f = 0; sizes[c] > 0 && f < length(features); ++f) {
      const Index j = features[f];
      if (seen.size() > 0) {
        present = sizes.cwiseProduct(seen.row(j).transpose());
        network.observed[f] = present[c];
        if (present[c] == 0) continue;
      }
      network.mean[f] = means(j, c);
      network.variance[f] = variances(j, c);
      // Fourth powers leave the range of a double before squares do.
      const double kurtosis = powers(j, sizes.size() + c) / variances(j, c) / variances(j, c);
      if (std::isfinite(kurtosis) && kurtosis > 0.5) network.kurtosis[f] = kurtosis;
      // A gap between means that rest on an entry or two has no variance to be judged by.
      if (seen.size() > 0 &&
          (present[c] < std::min(3.0, sizes[c] - 0.5) ||
           present.sum() - present[c] < std::min(3.0, sizes.sum() - sizes[c] - 0.5)))
        continue;
      network.separation[f] = separation(means.row(j).data(), variances.row(j).data(), present, c);
    }
  }
  score_markers(out);
  return out;
}

}  // namespace mcap::detail
