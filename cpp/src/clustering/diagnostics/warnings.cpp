#include "clustering/diagnostics/warnings.hpp"

#include <algorithm>
#include <cmath>

#include "inference/one_cloud.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// Up to this many samples the test has little power, so that k = 1 says little.
constexpr Index kSmallStudy = 40;
/// Clusters of a few rows need this p-value, since nothing can show that such rows are Gaussian.
constexpr double kSmallStudyLevel = 0.001;
/// Under this stability, about one row in ten changes cluster from one subsample to the next.
/// The agreement must be as low, since members under a scaling that misses the groups lower it too.
constexpr double kUnstableBelow = 0.7;

double two_digits(double value) { return std::round(100 * value) / 100; }

/// A sentence that names the clusters which may be cuts, or nothing.
Diagnostics name_cuts(const FitResult& result) {
  const Index k = result.k;
  const Diagnostics pairs =
      name_pairs(one_cloud_with(Eigen::Map<const Matrix>(result.separation.data(), k, k),
                                Eigen::Map<const Matrix>(result.p_values.data(), k, k),
                                label_counts(result.labels, k)),
                 first_indices(k));
  if (pairs.empty()) return {};
  return {diagnostic(
      "not_apart", pairs[0],
      ": no clear gap lies between them, so they may be cuts through one cloud or along a "
      "gradient. See separation.")};
}

Diagnostics too_few(const FitResult& result) {
  return {diagnostic("too_few_samples", "With ", result.labels.size(),
                     " samples, there are too few to find, count or test clusters that are not far "
                     "apart. Treat k = ",
                     result.k, " and the labels as a guess.")};
}

Diagnostics warnings_of_one(int near_miss, const Plan& plan, const FitResult& result) {
  const Index n = length(result.labels);
  if (plan.ks.back() > 1 && n <= kSmallStudy && n < kSmallCluster * plan.ks.back())
    return too_few(result);
  if (near_miss == 0) return {};
  return {diagnostic(
      "near_miss", "No clusters were found, but k = ", near_miss,
      " came close: groups that overlap can be real and still fail the test. Try k = ", near_miss,
      ", and check those clusters on other data.")};
}

/// The gravest warning about the partition, and then which clusters it touches.
Diagnostics warnings_of_several(const Plan& plan, const Solution& solution,
                                const FitResult& result) {
  const bool significant = result.p_value < kAlpha;
  if (result.p_value >= kSmallStudyLevel && length(result.labels) < kSmallCluster * result.k)
    return too_few(result);
  const double stability =
      std::find_if(solution.stabilities.begin(), solution.stabilities.end(),
                   [&](const Candidate& candidate) { return candidate.q == result.q; })
          ->stability;
  Diagnostic gravest;
  if (!significant && (plan.offers(1) || !all_joined(result, kApart))) {
    gravest =
        diagnostic("weak_evidence", "The evidence for ", result.k,
                   " clusters is weak: the samples thin out between them, but one Gaussian cannot "
                   "be ruled out (p = ",
                   two_digits(result.p_value), "). Check the clusters on other data.");
  } else if (!has_structure(result) && !plan.offers(1)) {
    gravest = diagnostic(
        "no_structure", "No cluster structure was found: ",
        significant ? "the samples are not one Gaussian, but no gap shows among them"
                    : message("one Gaussian could give ", result.k,
                              " clusters as good as these (p = ", two_digits(result.p_value), ")"),
        ". The labels may be an arbitrary cut.");
  } else if (std::max(stability, solution.agreement) < kUnstableBelow) {
    gravest = diagnostic(
        "unstable",
        "The partition is unstable: its stability, the mean adjusted Rand index of fits to "
        "subsamples, is only ",
        two_digits(stability),
        ". Judge each sample by sample_stability, not by its responsibilities, and consider "
        "another k.");
  }
  Diagnostics cuts = name_cuts(result);
  if (gravest.code.empty()) return cuts;
  return {cuts.empty() ? gravest : diagnostic(gravest.code, gravest, " ", cuts[0])};
}

}  // namespace

Diagnostic doubtful_splits_warning(const Indices& nodes) {
  std::string text = nodes.size() == 1 ? "The children of node " : "The children of nodes ";
  for (const Index node : nodes)
    text += message(node == nodes.front() ? "" : (node == nodes.back() ? " and " : ", "), node);
  Diagnostic out = diagnostic(
      "not_apart", text,
      " are not apart: no clear gap lies between them, so they may be cuts through one cloud or "
      "along a gradient. See the nodes' separation.");
  out.node = static_cast<int>(nodes.front());
  return out;
}

Diagnostics partition_warnings(const Plan& plan, const Solution& solution, const Answer& answer,
                               Index rank, int near_miss, const FitResult& result) {
  Diagnostics out = result.k == 1 ? warnings_of_one(near_miss, plan, result)
                                  : warnings_of_several(plan, solution, result);
  if (!result.converged) {
    out.push_back(diagnostic("not_converged", "EM did not converge in ", plan.options.max_iter,
                             " iterations. Raise max_iter or tol."));
  }
  Meant empty{Subject::Clusters, {}};
  const Vector sizes = cluster_sizes(result);
  for (Index j = 0; j < result.k; ++j) {
    if (sizes[j] == 0) empty.items.push_back(j);
  }
  if (!empty.items.empty()) {
    out.push_back(diagnostic("empty_cluster", empty, "No sample is labelled with ",
                             empty.items.size(), " of the ", result.k, " clusters. Lower k."));
  }
  if (!plan.qs.empty() && plan.qs.back() > rank) {
    out.push_back(diagnostic("low_rank", "X has rank ", rank,
                             " once projected, so q = ", plan.qs.back(), " was lowered to that."));
  }
  if (answer.regularised) {
    out.push_back(
        diagnostic("regularised",
                   "Some cluster has too few distinct samples for a covariance of its own, so the "
                   "covariances were regularised and tiny clusters allowed. Lower k or q."));
  }
  return out;
}

}  // namespace mcap::detail
