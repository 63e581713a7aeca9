#include "networks/contrasts.hpp"

#include <algorithm>
#include <cmath>

namespace mcap::detail {
namespace {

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

double cohens_d(const Network& a, const Network& b, Index f) {
  const double gap = a.mean[f] - b.mean[f];
  return gap == 0 ? 0 : gap / std::sqrt((a.variance[f] + b.variance[f]) / 2);
}

/// The larger of the gaps in the values and in being seen. NaN if a cluster lacks the assay.
double with_gaps(const Network& a, const Network& b, Index f) {
  const double size = a.measured.empty() ? a.size : a.measured[f],
               rest = b.measured.empty() ? b.size : b.measured[f];
  if (!(size > 0 && rest > 0)) return NAN;
  const double seen = a.observed[f], seen_rest = b.observed[f];
  // A gap between means that rest on an entry or two has no variance to be judged by.
  const auto enough = [](double some, double all) {
    return some > 0 && some >= std::min(3.0, all - 0.5);
  };
  const double value = enough(seen, size) && enough(seen_rest, rest)
                           ? as_if_whole(cohens_d(a, b, f), seen, seen_rest, size, rest)
                           : 0;
  const double presence = in_presence(seen, seen_rest, size, rest);
  return std::abs(presence) > std::abs(value) + 1e-9 ? presence : value;
}

}  // namespace

Contrasts::Contrasts(const std::vector<Network>& clusters, Index own, Index against) {
  const Network& a = clusters[own];
  const Index features = length(a.mean);
  // A single sample has no spread to be compared with, unless there is nothing else.
  Indices others;
  for (const double fewest : {1.5, 0.0}) {
    for (Index o = 0; o < length(clusters); ++o) {
      if (o != own && clusters[o].size > fewest && (against < 0 || o == against))
        others.push_back(o);
    }
    if (!others.empty()) break;
  }
  least.setConstant(features, HUGE_VAL);
  most.setConstant(features, -HUGE_VAL);
  for (const Index o : a.size > 0 ? others : Indices()) {
    for (Index f = 0; f < features; ++f) {
      const double d =
          a.observed.empty() ? cohens_d(a, clusters[o], f) : with_gaps(a, clusters[o], f);
      least[f] = d < least[f] ? d : least[f];
      most[f] = d > most[f] ? d : most[f];
    }
  }
  for (Index f = 0; f < features; ++f) {
    if (least[f] > most[f]) least[f] = most[f] = 0;
  }
}

std::vector<double> Contrasts::nearest() const {
  return flatten(least.cwiseMax(0) + most.cwiseMin(0));
}

}  // namespace mcap::detail
