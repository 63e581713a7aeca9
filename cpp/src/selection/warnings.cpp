#include "selection/warnings.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "support/errors.hpp"

namespace mcap::detail {
namespace {

double two_digits(double value) { return std::round(100 * value) / 100; }

std::string too_few_samples(const Clustering& fit) {
  const Index n = length(fit.labels);
  const Plan& plan = fit.search().plan;
  if (fit.plain) {
    if (fit.plain->decisive()) return {};
    return message("With ", n,
                   " samples, there are too few to test the clusters. They were split by "
                   "distance: the nearest samples of two clusters are ",
                   two_digits(fit.plain->ratio), " times as far apart as the farthest within one.");
  }
  const bool untested = fit.k == 1 && n <= kSmallStudy && n < kSmallCluster * plan.ks.back();
  if (plan.ks.back() == 1 || (n >= kSmallCluster * std::max(fit.k, 2) && !untested)) return {};
  return message("With ", n,
                 " samples, there are too few to find or count clusters that are not plainly "
                 "separate. Treat k = ",
                 fit.k, " and the labels as a guess.");
}

/// A sentence that names the clusters which are not apart, if they matter.
std::string not_apart(const Separation& separation) {
  const bool doubtful = separation.widest() < kDoubtfulGap;
  if (!doubtful && separation.cut_share() < kCutShare) return {};
  std::map<std::int32_t, Indices> clouds;
  const Labels cloud = separation.clouds(doubtful ? kDoubtfulGap : kApart);
  for (Index j = 0; j < length(cloud); ++j) clouds[cloud[j]].push_back(j);
  std::string text;
  for (const auto& [first, clusters] : clouds) {
    if (clusters.size() < 2) continue;
    const bool opens = text.empty();
    text += opens ? "Clusters " : ", nor are ";
    for (const Index j : clusters)
      text += message(j == first ? "" : (j == clusters.back() ? " and " : ", "), j);
    if (opens) text += " are not apart";
  }
  if (text.empty()) return {};
  return text +
         ": no clear gap lies between them, so they may be cuts through one cloud or along a "
         "gradient. See separation.";
}

bool is_stable(const Clustering& fit) {
  return fit.plain || fit.chosen->stability >= kUnstableBelow;
}

/// The gravest doubt about the partition, and then which clusters it touches.
std::string doubt_about(const Clustering& fit) {
  if (fit.k == 1 || (fit.plain && fit.plain->marked)) return {};
  const double stability = fit.chosen->stability;
  std::string text;
  if (!convinces(fit) && fit.search().plan.ks.front() > 1) {
    text = message("No cluster structure was found: on held-out samples, ", fit.k,
                   " clusters fit no better than one. The labels may be an arbitrary cut.");
  } else if (!convinces(fit)) {
    text = message("The evidence for ", fit.k,
                   " clusters is weak: the samples thin out between them, but held-out samples do "
                   "not confirm it. Check the clusters on other data.");
  } else if (!is_stable(fit)) {
    text = message(
        "The partition is unstable: fits to subsamples agree with an adjusted Rand index of only ",
        two_digits(stability),
        ". Judge each sample by sample_stability, not by its responsibilities, and consider "
        "another k.");
  }
  const std::string cuts = not_apart(fit.separation);
  return text + (text.empty() || cuts.empty() ? "" : " ") + cuts;
}

}  // namespace

bool convinces(const Clustering& fit) {
  return fit.k > 1 && ((fit.plain && fit.plain->marked) || fit.structure ||
                       (is_stable(fit) && fit.separation.widest() >= kConvincingGap));
}

std::vector<std::string> warnings_of(const Clustering& fit) {
  const Search& search = fit.search();
  std::vector<std::string> out{too_few_samples(fit), doubt_about(fit)};
  out.erase(std::remove(out.begin(), out.end(), ""), out.end());
  if (fit.run.outcome != Outcome::Converged) {
    out.push_back(message("EM did not converge in ", search.options.max_iter,
                          " iterations. Raise max_iter or tol."));
  }
  std::vector<bool> used(fit.k);
  for (const auto label : fit.labels) used[label] = true;
  if (const auto empty = std::count(used.begin(), used.end(), false); empty > 0) {
    out.push_back(
        message("No sample is labelled with ", empty, " of the ", fit.k, " clusters. Lower k."));
  }
  const std::vector<int>& qs = search.plan.qs;
  if (const Index rank = fit.chosen->view->rows.cols(); !qs.empty() && qs.back() > rank) {
    out.push_back(message("X has rank ", rank, " once projected, so q = ", qs.back(),
                          " was lowered to that."));
  }
  if (fit.regularised) {
    out.emplace_back(
        "Some cluster has too few distinct samples for a covariance of its own, so the "
        "covariances were regularised and tiny clusters allowed. Lower k or q.");
  }
  return out;
}

std::vector<std::string> outlier_warnings(const Source& x, const Clustering& fit,
                                          const FitResult& result, const Vector& radii,
                                          const Vector& mean) {
  Indices sizes(result.k), wild(result.k), rows = result.outliers;
  for (const auto label : result.labels) ++sizes[label];
  for (const Index row : rows) ++wild[result.labels[row]];
  std::stable_sort(rows.begin(), rows.end(), [&](Index i, Index j) { return radii[i] > radii[j]; });

  // Where nothing convinces, a few wild rows are the tail of one cloud, as another warning says.
  const Index most = convinces(fit) ? kSmallCluster : 1;
  std::vector<std::string> out;
  for (const Index row : rows) {
    const Index cluster = result.labels[row], others = sizes[cluster] - 1;
    if (result.k == 1 || wild[cluster] < sizes[cluster] || others >= most) continue;
    wild[cluster] = 0;  // One warning for each cluster.
    out.push_back(message("Row ", row, " of X (counting from 0) is an outlier, and takes cluster ",
                          cluster, others == 0 ? " for itself" : message(" with ", others, " more"),
                          ". If it is a row of totals or a failed sample, drop it and fit again."));
  }
  // Heavy tails mostly deny a row of totals its own cluster, but it still sways the projection.
  Index far = 0;
  if (!out.empty() || 2 * std::pow(radii.maxCoeff(&far), 2) <= radii.squaredNorm()) return out;
  const Vector row = x.row(far), totals = mean * (static_cast<double>(x.rows()) / 2);
  if (x.rows() >= kSmallCluster && (row - totals).norm() < 0.01 * radii[far]) {
    out.push_back(message("Row ", far,
                          " of X (counting from 0) is the sum of the others: a row of totals, and "
                          "no sample. Drop it and fit again."));
  }
  return out;
}

}  // namespace mcap::detail
