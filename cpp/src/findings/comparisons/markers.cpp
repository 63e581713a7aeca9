#include "findings/comparisons/markers.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "clustering/pipeline/projections.hpp"
#include "clustering/pipeline/significance.hpp"
#include "data/design/shifts.hpp"
#include "data/preprocessing/assay_samples.hpp"
#include "findings/comparisons/rank_sums.hpp"
#include "findings/networks/contrasts.hpp"
#include "findings/networks/inputs.hpp"
#include "findings/networks/moments.hpp"
#include "inference/one_cloud.hpp"
#include "numerics/linalg/products.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

/// The `top` of a cluster's markers with only their scores, and their places among the features.
std::vector<Marker> best_scores(const std::vector<Network>& clusters, Index cluster, Index against,
                                Index top, bool lowered) {
  const Contrasts contrasts(clusters, cluster, against);
  const Vector& scores = lowered ? contrasts.most : contrasts.least;
  std::vector<std::pair<double, Index>> order(scores.size());
  for (Index f = 0; f < scores.size(); ++f) order[f] = {lowered ? scores[f] : -scores[f], f};
  std::nth_element(order.begin(), order.begin() + top - 1, order.end());
  std::sort(order.begin(), order.begin() + top);
  std::vector<Marker> out(top);
  for (Index m = 0; m < top; ++m) {
    out[m].cluster = static_cast<std::int32_t>(cluster);
    out[m].feature = order[m].second;
    out[m].score = scores[order[m].second];
  }
  return out;
}

/// Fills in the rest from row `at` of the sums.
void describe(const std::vector<Network>& clusters, const RankSums& sums, Index at, Index against,
              Marker& marker) {
  const Index cluster = marker.cluster, f = marker.feature;
  double size = 0, seen = 0, gaps = 0, nonzero = 0;
  const double count = sums.seen(at, cluster), centre = count > 0 ? clusters[cluster].mean[f] : 0;
  for (Index o = 0; o < length(clusters); ++o) {
    if (o == cluster || (against >= 0 && o != against)) continue;
    size += clusters[o].size, seen += sums.seen(at, o), nonzero += sums.nonzero(at, o);
    if (sums.seen(at, o) > 0) gaps += sums.seen(at, o) * (clusters[o].mean[f] - centre);
  }
  marker.mean = clusters[cluster].mean[f], marker.mean_rest = centre + gaps / seen;
  marker.auc = sums.wins(at, cluster) / (count * seen);
  marker.nonzero = sums.nonzero(at, cluster) / count, marker.nonzero_rest = nonzero / seen;
  marker.seen = count / clusters[cluster].size, marker.seen_rest = seen / size;
}

Matrix indicators(const Labels& labels, Index k) {
  Matrix out = allocate(length(labels), k);
  out.setZero();
  for (Index i = 0; i < out.rows(); ++i) out(i, labels[i]) = 1;
  return out;
}

Adjustment effects_given(Context& context, const Dataset& x, const Labels& labels, Index k,
                         const MarkerOptions& options) {
  require(options.top >= 0, "top must not be negative; got ", options.top, ".");
  require_assays(x.assays(), x.rows(), options.allow_missing);
  return shifts_given(context, x.source(), options, indicators(labels, k));
}

/// `labels` count from 0 to k, and so do options.against and the table's clusters.
std::vector<Marker> marker_table(Context& context, const Dataset& x, const Labels& labels, Index k,
                                 const Adjustment& adjustment, const MarkerOptions& options) {
  const Index against = options.against.value_or(-1);
  NetworkOptions which;
  which.features = options.features;
  const Indices features = chosen_features(which, x.cols());
  const Index top = options.top == 0 ? length(features) : std::min(options.top, length(features));
  require_memory(static_cast<double>(k) *
                     (80.0 * static_cast<double>(x.cols()) + 250.0 * static_cast<double>(top)),
                 "This table of markers", "Lower top, or choose fewer features.");

  context.begin_stage("means and variances");
  const std::vector<Network> clusters =
      cluster_moments(x, adjustment, indicators(labels, k), features);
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

/// Only pairs with cluster `against` count, unless that is negative. Cluster j is called
/// `names[j]`.
Diagnostics markers_warning(const Report& verdicts, const Labels& labels, Index against,
                            const Labels& names) {
  const Diagnostics pairs = name_pairs(one_cloud_with(verdicts.separation, verdicts.p_values,
                                                      label_counts(labels, length(names)), against),
                                       {names.begin(), names.end()});
  if (pairs.empty()) return {};
  return {diagnostic("not_apart", pairs[0],
                     ": no clear gap lies between them. Even a cut through one cloud has features "
                     "that differ, so check their markers on other data.")};
}

/// Whether labels are apart is judged on about this many rows, and so many of a cluster at least.
constexpr Index kJudgedRows = 1500, kJudgedOfEach = 150;

/// All are apart, if the rows are too few or too alike to say.
Report verdicts_on(Context& context, const Dataset& x, const Labels& labels, Index k,
                   const MarkerOptions& options) {
  Indices rows;
  for (const Indices& cluster_rows : rows_by_label(labels, k)) {
    const Indices some =
        take(cluster_rows,
             evenly_spaced(length(cluster_rows), std::max(kJudgedRows / k, kJudgedOfEach)));
    rows.insert(rows.end(), some.begin(), some.end());
  }
  if (2 * length(rows) > x.rows()) rows = first_indices(x.rows());
  std::sort(rows.begin(), rows.end());
  FitOptions as_fitted;
  as_fitted.allow_missing = options.allow_missing;
  as_fitted.batch = take(options.batch, rows);
  as_fitted.covariates = take(options.covariates, rows);
  as_fitted.scaling = x.has_assays() ? Scaling::Standard : Scaling::Auto;
  as_fitted.weighting = x.has_assays() ? Weighting::Equal : Weighting::Auto;
  const Dataset some = x.only(rows);
  try {
    Plan plan(as_fitted, some);
    if (!x.has_assays()) plan.scalings = {Scaling::None, Scaling::Standard};
    Projections projections(context, some, plan, Scope::Cluster);
    return projections.reporter(2, take(labels, rows), k).report();
  } catch (const TooAlike&) {
    return {1, Matrix::Zero(k, k), Matrix::Ones(k, k), {}};
  }
}

}  // namespace

Markers markers(Context& context, const Dataset& raw, const Labels& given, const FitResult* fit,
                MarkerOptions options) {
  const Dataset x = normalized(raw, options.normalize).x;
  const Batches clusters(given, length(given));
  const Labels &names = clusters.labels, &labels = clusters.of_row;
  const Index k = length(names);
  check_labels(labels, k, x.rows());
  require(k > 1, "All samples are in one cluster, so there is nothing to compare it with.");
  if (options.against) {
    const auto found = std::find(names.begin(), names.end(), *options.against);
    require(found != names.end(), "No sample is in cluster ", *options.against,
            ", so there is nothing to compare with. Set against to another.");
    options.against = static_cast<std::int32_t>(found - names.begin());
  }
  Markers out{
      marker_table(context, x, labels, k, effects_given(context, x, labels, k, options), options),
      {},
      {}};
  for (Marker& marker : out.table) marker.cluster = names[marker.cluster];

  const auto present = [&](const std::vector<double>& pairs) {
    return Matrix(Eigen::Map<const Matrix>(pairs.data(), fit->k, fit->k)(names, names));
  };
  const bool known = fit != nullptr && names.front() >= 0 && names.back() < fit->k &&
                     length(fit->separation) == Index{fit->k} * fit->k &&
                     fit->p_values.size() == fit->separation.size() &&
                     !std::isnan(fit->separation[1]);
  const Report verdicts = known ? Report{1, present(fit->p_values), present(fit->separation), {}}
                                : verdicts_on(context, x, labels, k, options);
  warn(out, markers_warning(verdicts, labels, options.against.value_or(-1), names));
  context.end_stage();
  return out;
}

Markers markers(Context& context, const Dataset& raw, const Tree& tree,
                const MarkerOptions& options) {
  require(!options.against,
          "A tree's markers compare each node with its siblings, so leave out against.");
  const Labels leaves = cut_tree(tree, tree.leaves);
  const Index count = 1 + *std::max_element(leaves.begin(), leaves.end());
  check_labels(leaves, count, raw.rows());
  require(count > 1, "The tree is one cluster, so there is nothing to compare it with.");
  const Dataset x = normalized(raw, options.normalize).x;
  const Adjustment all = effects_given(context, x, leaves, count, options);

  // For each split: its rows, and the child that each goes to.
  std::map<int, std::pair<Indices, Labels>> splits;
  for (Index i = 0; i < x.rows(); ++i) {
    for (int node = tree.leaves[i]; node > 0; node = tree.nodes[node].parent) {
      auto& [rows, children] = splits[tree.nodes[node].parent];
      rows.push_back(i), children.push_back(node);
    }
  }
  Markers out;
  for (const auto& [node, split] : splits) {
    const auto& [rows, children] = split;
    const Batches clusters(children, length(rows));
    Adjustment own = all;
    own.batch = take(all.batch, rows), own.levels = false;
    if (all.covariates.size() > 0) own.covariates = take_rows(all.covariates, rows);
    for (Marker marker : marker_table(context, x.only(rows), clusters.of_row,
                                      length(clusters.labels), own, options)) {
      marker.cluster = clusters.labels[marker.cluster];
      out.table.push_back(marker);
    }
  }
  context.end_stage();
  return out;
}

}  // namespace mcap::detail
