#include "findings/networks/schedule.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "findings/networks/estimate.hpp"
#include "findings/networks/glasso.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {

ClusterSchedule::ClusterSchedule(Context& context, const NetworkOptions& options,
                                 const Matrix& weights, const Indices& features)
    : context_(context), options_(options), weights_(weights), features_(features) {
  const Index k = weights.cols();
  const auto p = static_cast<double>(features.size());
  const auto rows = static_cast<double>((weights.array() > 0).colwise().count().maxCoeff());
  const double each = working_memory(options, p, rows);
  const double kept = options.keep_correlation ? 8 * p * p * static_cast<double>(k + 1) : 0;
  if (needed()) {
    require_memory(each + kept, message("A network on ", features.size(), " features"),
                   options.estimator == Estimator::Glasso && !options.keep_correlation
                       ? diagnostic("", "Choose fewer with ", kFeaturesOption, ", or use ",
                                    kNeighborhood, ", which holds no features x features matrix.")
                       : diagnostic("", "Choose fewer with ", kFeaturesOption, "."));
  }

  // A single graphical lasso is mostly serial, so the clusters run side by side if they fit.
  together_ = options.estimator == Estimator::Glasso &&
              each * static_cast<double>(k) + kept < std::min(memory_limit() / 2, 3e9);
}

void ClusterSchedule::run(const Source& x, const Adjustment& adjustment,
                          std::vector<Network>& networks) const {
  const Index k = weights_.cols();
  context_.begin_stage("networks", k * Meter::kSteps);
  for (Index first = 0; first < k && needed();) {
    std::vector<ClusterData> batch;
    for (Index c = first; c < (together_ ? k : first + 1); ++c) {
      batch.emplace_back(context_, x, adjustment, weights_.col(c), features_, networks[c]);
    }
    context_.parallel_for(options_.keep_correlation ? length(batch) : 0, [&](Index i, int) {
      networks[first + i].correlation = flatten(batch[i].correlation());
    });
    for (Index i = 0; i < length(batch) && options_.keep_samples; ++i) {
      const Index taken =
          std::max<Index>(adjustment.offsets.cols() - 1, 0) + adjustment.slopes.cols();
      networks[first + i].samples = batch[i].samples();
      networks[first + i].freedom =
          std::max(1 - static_cast<double>(taken) / static_cast<double>(x.rows()), 0.0);
    }
    if (options_.estimator != Estimator::None)
      estimate_networks(context_, batch, options_, first, networks);
    first += length(batch);
  }
  for (Index c = 0; c < k; ++c) {
    if (networks[c].size > 0) continue;
    networks[c].warnings.clear();
    networks[c].diagnostics.clear();
    warn(networks[c], {diagnostic("empty_cluster", "Cluster ", Listed{{Subject::Clusters, {c}}},
                                  " has no samples, so its means and variances are NaN.")});
  }
}

void check_penalties(const Context& context, Index p, const std::vector<double>& penalties) {
  for (const double penalty : penalties) {
    require(penalty >= 0 && std::isfinite(penalty), "penalty must be finite and not negative; got ",
            penalty, ".");
  }
  const auto at_once = static_cast<double>(std::min<Index>(context.threads(), length(penalties)));
  require_memory(
      8 * static_cast<double>(p * p) * (1 + 3 * at_once),
      message("A graphical lasso on ", p, " variables"),
      diagnostic("", "Use networks with ", kFeaturesOption, ", or with ", kNeighborhood, "."));
}

std::vector<Precision> solve_penalties(Context& context, Matrix covariance,
                                       const std::vector<double>& penalties,
                                       const SolverOptions& options) {
  const auto p = static_cast<double>(covariance.rows());
  const Correlation correlation(context, std::move(covariance));

  // A thread a penalty, the hardest first, beats one thread with warm starts.
  Indices order = first_indices(length(penalties));
  std::sort(order.begin(), order.end(),
            [&](Index a, Index b) { return penalties[a] < penalties[b]; });
  std::vector<Precision> out(penalties.size());
  context.begin_stage("graphical lasso", length(order) * Meter::kSteps);
  context.parallel_for(length(order), [&](Index task, int) {
    const Index i = order[task];
    Meter meter(context);
    meter.begin(1, 300 * p);
    out[i] = glasso(context, correlation, Covariances::Any, penalties[i], options, meter);
    meter.finish();
  });
  context.end_stage();
  return out;
}

}  // namespace mcap::detail
