#include "findings/markers.hpp"

#include <algorithm>
#include <cmath>

#include "assays/samples.hpp"
#include "findings/rank_sums.hpp"
#include "inference/verdicts.hpp"
#include "linalg/products.hpp"
#include "networks/contrasts.hpp"
#include "networks/inputs.hpp"
#include "networks/moments.hpp"
#include "networks/shifts.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

/// The `top` of a cluster's markers with only their scores, and their places among the features.
std::vector<Marker> best_scores(const std::vector<Network>& clusters, Index own, Index against,
                                Index top, bool lowered) {
  const Contrasts contrasts(clusters, own, against);
  const Vector& scores = lowered ? contrasts.most : contrasts.least;
  std::vector<std::pair<double, Index>> order(scores.size());
  for (Index f = 0; f < scores.size(); ++f) order[f] = {lowered ? scores[f] : -scores[f], f};
  std::nth_element(order.begin(), order.begin() + top - 1, order.end());
  std::sort(order.begin(), order.begin() + top);
  std::vector<Marker> out(top);
  for (Index m = 0; m < top; ++m) {
    out[m].cluster = static_cast<std::int32_t>(own);
    out[m].feature = order[m].second;
    out[m].score = scores[order[m].second];
  }
  return out;
}

/// Fills in the rest from row `at` of the sums.
void describe(const std::vector<Network>& clusters, const RankSums& sums, Index at, Index against,
              Marker& marker) {
  const Index own = marker.cluster, f = marker.feature;
  double size = 0, seen = 0, gaps = 0, nonzero = 0;
  const double count = sums.seen(at, own), centre = count > 0 ? clusters[own].mean[f] : 0;
  for (Index o = 0; o < length(clusters); ++o) {
    if (o == own || (against >= 0 && o != against)) continue;
    size += clusters[o].size, seen += sums.seen(at, o), nonzero += sums.nonzero(at, o);
    if (sums.seen(at, o) > 0) gaps += sums.seen(at, o) * (clusters[o].mean[f] - centre);
  }
  marker.mean = clusters[own].mean[f], marker.mean_rest = centre + gaps / seen;
  marker.auc = sums.wins(at, own) / (count * seen);
  marker.nonzero = sums.nonzero(at, own) / count, marker.nonzero_rest = nonzero / seen;
  marker.seen = count / clusters[own].size, marker.seen_rest = seen / size;
}

}  // namespace

std::vector<Marker> marker_table(Context& context, const Source& x, const Labels& labels, Index k,
                                 const MarkerOptions& options) {
  const Index against = options.against.value_or(-1);
  NetworkOptions which;
  which.features = options.features;
  const Indices features = chosen_features(which, x.cols());
  const Index top = options.top == 0 ? length(features) : std::min(options.top, length(features));
  require_memory(static_cast<double>(k) *
                     (80.0 * static_cast<double>(x.cols()) + 250.0 * static_cast<double>(top)),
                 "This table of markers", "Lower top, or choose fewer features.");
  if (const JoinedSource* joined = as_assays(x))
    require_assays(joined->assays(), x.rows(), options.allow_missing);

  context.begin_stage("means and variances");
  Matrix members = allocate(x.rows(), k);
  members.setZero();
  for (Index i = 0; i < x.rows(); ++i) members(i, labels[i]) = 1;
  const Adjustment adjustment =
      shifts_given(context, x, Batches(options.batch, x.rows()), options.covariates,
                   missing_counts(x, options.allow_missing), members);
  const std::vector<Network> clusters = cluster_moments(x, adjustment, members, features);
  std::vector<std::vector<Marker>> tables(k);
  context.parallel_for(k, [&](Index c, int) {
    if (c != against && clusters[c].size > 0)
      tables[c] = best_scores(clusters, c, against, top, options.lowered);
  });

  context.begin_stage("ranks");
  Indices place(x.cols(), -1), shown;
  for (const std::vector<Marker>& table : tables) {
    for (const Marker& marker : table) place[features[marker.feature]] = 0;
  }
  for (Index j = 0; j < x.cols(); ++j) {
    if (place[j] == 0) place[j] = length(shown), shown.push_back(j);
  }
  const RankSums sums = rank_sums(context, x, adjustment, labels, k, against, shown);
  context.parallel_for(k, [&](Index c, int) {
    for (Marker& marker : tables[c]) {
      describe(clusters, sums, place[features[marker.feature]], against, marker);
      marker.feature = features[marker.feature];
    }
  });
  std::vector<Marker> out;
  out.reserve(k * top);
  for (const std::vector<Marker>& table : tables) out.insert(out.end(), table.begin(), table.end());
  return out;
}

Diagnostics markers_warning(const MatrixRef& separation, const Labels& labels, Index against,
                            const Labels& names) {
  const Index k = separation.rows();
  const std::vector<Indices> members = rows_by_label(labels, k);
  std::vector<ClusterPair> pairs;
  for (Index b = 0; b < k; ++b) {
    for (Index a = 0; a < b; ++a) {
      if (members[a].size() > 1 && members[b].size() > 1 && separation(a, b) < kApart &&
          (against < 0 || a == against || b == against))
        pairs.emplace_back(a, b);
    }
  }
  Diagnostic out = diagnostic("not_apart");
  for (const Indices& group : rows_by_label(joined(pairs, k), k)) {
    if (group.size() < 2) continue;
    const Labels own = take(names, group);
    const Listed listed{{Subject::Clusters, {own.begin(), own.end()}}};
    out = out.message.empty() ? diagnostic(out.code, "Clusters ", listed, " are not apart")
                              : diagnostic(out.code, out, ", nor are ", listed);
  }
  if (out.message.empty()) return {};
  return {diagnostic(out.code, out,
                     ": no clear gap lies between them. Even a cut through one cloud has features "
                     "that differ, so check their markers on other data.")};
}

}  // namespace mcap::detail
