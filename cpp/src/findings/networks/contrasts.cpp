#include "findings/networks/contrasts.hpp"

#include <algorithm>
#include <cmath>

namespace mcap::detail {
namespace {

/// Another cluster has its full say in a score from this share of the cluster's own size.
constexpr double kFullSay = 0.5;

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
  const auto variance = [f](const Network& own) {
    return own.moderated_variance.empty() ? own.variance[f] : own.moderated_variance[f];
  };
  return gap == 0 ? 0 : gap / std::sqrt((variance(a) + variance(b)) / 2);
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

Contrasts::Contrasts(const std::vector<Network>& clusters, Index cluster, Index against) {
  const Network& a = clusters[cluster];
  const Index features = length(a.mean);
  // A single sample has no spread to be compared with, unless there is nothing else.
  Indices others;
  for (const double fewest : {1.5, 0.0}) {
    for (Index o = 0; o < length(clusters); ++o) {
      if (o != cluster && clusters[o].size > fewest && (against < 0 || o == against))
        others.push_back(o);
    }
    if (!others.empty()) break;
  }
  least.setConstant(features, HUGE_VAL);
  most.setConstant(features, -HUGE_VAL);
  double largest = 0;
  for (const Index o : others) largest = std::max(largest, clusters[o].size);
  const double full = kFullSay * std::min(a.size, largest);
  // The large ones come first, since a small one can take only its share of what they leave.
  const auto small = std::stable_partition(others.begin(), others.end(),
                                           [&](Index o) { return clusters[o].size >= full; });
  Vector low, high;
  for (auto o = others.begin(); o != others.end() && a.size > 0; ++o) {
    if (o == small) low = least, high = most;
    const double kept = 1 - clusters[*o].size / full;
    for (Index f = 0; f < features; ++f) {
      const double d =
          a.observed.empty() ? cohens_d(a, clusters[*o], f) : with_gaps(a, clusters[*o], f);
      const double raised =
          o >= small && low[f] < HUGE_VAL ? std::max(d, std::min(low[f], kept * low[f])) : d;
      const double lowered =
          o >= small && high[f] > -HUGE_VAL ? std::min(d, std::max(high[f], kept * high[f])) : d;
      least[f] = raised < least[f] ? raised : least[f];
      most[f] = lowered > most[f] ? lowered : most[f];
    }
  }
  for (Index f = 0; f < features; ++f) {
    if (least[f] > most[f]) least[f] = most[f] = 0;
  }
}

std::vector<double> Contrasts::nearest() const {
  return flatten(least.cwiseMax(0) + most.cwiseMin(0));
}

std::vector<double> variance_contrasts(const std::vector<Network>& clusters, Index cluster) {
  constexpr double kLeastExcess = 0.1;  // Of the kurtosis over 1, which a two-valued feature has.
  const Network& a = clusters[cluster];
  std::vector<double> out(a.mean.size());
  for (Index f = 0; f < length(out); ++f) {
    const auto size_of = [f](const Network& b) {
      return b.observed.empty() ? b.size : b.observed[f];
    };
    // The variance of one sample's squared deviation is (kurtosis - 1) variance².
    const auto noise_of = [&](const Network& b, double unit) {
      return std::max((b.kurtosis.empty() ? 3 : b.kurtosis[f]) - 1, kLeastExcess) *
             std::pow(b.variance[f] / unit, 2);
    };
    const auto over_others = [&](const auto& term) {
      double sum = 0;
      for (const Network& b : clusters)
        sum += &b != &a && size_of(b) > 0 ? size_of(b) * term(b) : 0;
      return sum;
    };
    const double n = size_of(a), m = over_others([](const Network&) { return 1.0; });
    if (!(std::min(n, m) > 0) || (!a.observed.empty() && std::min(n, m) < 2)) continue;
    const double rest = over_others([f](const Network& b) { return b.variance[f]; }) / m,
                 total = a.variance[f] + rest;
    if (a.variance[f] == rest) continue;
    const double inside = noise_of(a, total),
                 outside = over_others([&](const Network& b) { return noise_of(b, total); }) / m;
    // Each side's own error fails where that side is silent by chance; the pooled one does not.
    const double error = std::max(inside / n + outside / m, inside / m + outside / n);
    const double cap = std::pow((a.variance[f] - rest) / total, 2) / error / 4;
    out[f] = std::clamp(std::log(a.variance[f] / rest), -cap, cap);
  }
  return out;
}

}  // namespace mcap::detail
