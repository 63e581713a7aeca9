#include "api/networks.hpp"

#include <algorithm>
#include <cmath>

#include "networks/estimate.hpp"
#include "networks/moments.hpp"
#include "prediction/model.hpp"
#include "preparation/means.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap {
namespace detail {
namespace {

void check(const SolverOptions& options) {
  require_between("tol", options.tol, 1e-14, 1.0);
  require_between("max_iter", options.max_iter, 1, 1000000);
}

void check(const NetworkOptions& options) {
  check(options.solver);
  require(options.estimator <= Estimator::None && options.assignment <= Assignment::Hard &&
              options.rule <= Rule::Or,
          "Unknown estimator, assignment or rule.");
  require_between("n_folds", options.n_folds, 2, 100);
  const double penalty = options.penalty.value_or(1);
  require(penalty > 0 && std::isfinite(penalty), "penalty must be positive and finite; got ",
          penalty, ". It acts on correlations, so useful values lie below 1.");
}

Indices chosen_features(const NetworkOptions& options, Index cols) {
  if (options.features.empty()) return first_indices(cols);
  const Indices features(options.features.begin(), options.features.end());
  Indices sorted = features;
  std::sort(sorted.begin(), sorted.end());
  for (const Index end : {sorted.front(), sorted.back()}) {
    require_between<Index>("Each of features", end, 0, cols - 1);
  }
  const auto twice = std::adjacent_find(sorted.begin(), sorted.end());
  if (twice != sorted.end()) require(false, "features lists ", *twice, " twice. List each once.");
  return features;
}

Matrix sample_weights(const MatrixRef& responsibilities, Assignment assignment) {
  require(responsibilities.allFinite() && responsibilities.minCoeff() >= 0 &&
              responsibilities.maxCoeff() <= 1 + 1e-6,
          "Responsibilities must lie between 0 and 1.");
  if (assignment == Assignment::Soft) {
    return (responsibilities.array() > kLightestWeight).select(responsibilities, 0);
  }
  Matrix weights = Matrix::Zero(responsibilities.rows(), responsibilities.cols());
  for (Index i = 0; i < weights.rows(); ++i) {
    Index label = 0;
    if (responsibilities.row(i).maxCoeff(&label) > 0) weights(i, label) = 1;
  }
  return weights;
}

/// Filling would tie each feature to whatever filled it. Wholly missing ones are merely constant.
void require_whole(const Source& x, const Indices& features) {
  const Eigen::ArrayXd counts = take_rows(missing_counts(x), features);
  const Index partial = (counts > 0 && counts < static_cast<double>(x.rows())).count();
  require(partial == 0, partial, " of the ", features.size(),
          " features have missing values, and filling them would make false edges. Choose features "
          "without any with features=, or pass estimator=None for means, variances and markers.");
}

}  // namespace

std::vector<Network> networks(Context& context, const Source& x, const MatrixRef& responsibilities,
                              const NetworkOptions& options, std::vector<std::string> names) {
  check(options);
  require(responsibilities.rows() == x.rows() && responsibilities.cols() > 0, "X has ", x.rows(),
          " rows, but the clustering has ", responsibilities.rows(),
          ". Pass the samples that were fitted, in the same order.");
  const Indices features = chosen_features(options, x.cols());
  const Matrix weights = sample_weights(responsibilities, options.assignment);
  const Index k = weights.cols();
  for (Index c = length(names); c < k; ++c) names.push_back(message(c));
  const bool estimate = options.estimator != Estimator::None;

  const auto p = static_cast<double>(features.size());
  const auto rows = static_cast<double>((weights.array() > 0).colwise().count().maxCoeff());
  const double each = working_memory(options, p, rows);
  const double kept = options.keep_correlation ? 8 * p * p * static_cast<double>(k + 1) : 0;
  if (estimate || options.keep_correlation) {
    require_memory(each + kept, message("A network on ", features.size(), " features"),
                   options.estimator == Estimator::Glasso && !options.keep_correlation
                       ? "Choose fewer with features=, or use estimator=\"neighborhood\", which "
                         "holds no features x features matrix."
                       : "Choose fewer with features=.");
  }

  context.begin_stage("means and variances");
  const Adjustment adjustment =
      levelling(x, Batches(options.batch, x.rows()), options.allow_missing);
  if (adjustment.fills() && (estimate || options.keep_correlation)) require_whole(x, features);
  std::vector<Network> out = cluster_moments(x, adjustment, weights, features);
  // A single graphical lasso is mostly serial, so the clusters run side by side if they fit.
  const bool together = options.estimator == Estimator::Glasso &&
                        (options.penalty || k >= context.threads()) &&
                        each * static_cast<double>(k) + kept < std::min(memory_limit() / 2, 3e9);
  context.begin_stage("networks", k * Meter::kSteps);
  for (Index first = 0; first < k && (estimate || options.keep_correlation);) {
    std::vector<ClusterData> batch;
    for (Index c = first; c < (together ? k : first + 1); ++c) {
      batch.emplace_back(context, x, adjustment, weights.col(c), features, out[c]);
    }
    context.parallel_for(length(batch), [&](Index i, int) {
      if (options.keep_correlation) out[first + i].correlation = flatten(batch[i].correlation());
      if (estimate)
        estimate_network(context, batch[i], options, first + i, names[first + i], out[first + i]);
    });
    first += length(batch);
  }
  for (Index c = 0; c < k; ++c) {
    if (out[c].size > 0) continue;
    out[c].warnings = {
        message("Cluster ", names[c], " has no samples, so its means and variances are NaN.")};
  }
  context.end_stage();
  return out;
}

}  // namespace detail

std::vector<Network> networks(const MatrixView& x, const std::vector<double>& responsibilities,
                              const NetworkOptions& options, const Execution& execution) {
  using namespace detail;
  Context context(execution);
  const auto source = make_source(context, x);
  const Index n = source->rows(), k = length(responsibilities) / n;
  require(k > 0 && n * k == length(responsibilities), "There are ", responsibilities.size(),
          " responsibilities, which is not k for each of X's ", n, " rows.");
  return networks(context, *source, Eigen::Map<const Matrix>(responsibilities.data(), n, k),
                  options);
}

std::vector<Network> networks(const MatrixView& x, const FitResult& result,
                              const NetworkOptions& options, const Execution& execution) {
  const auto rows = std::visit([](const auto& view) { return view.rows; }, x);
  detail::require(rows == detail::length(result.labels), "X has ", rows, " rows, but the fit had ",
                  result.labels.size(), ". Pass the samples that were fitted, in the same order.");
  NetworkOptions as_fitted = options;
  if (result.model != nullptr) {
    as_fitted.allow_missing = options.allow_missing || result.model->allow_missing;
    if (options.batch.empty()) as_fitted.batch = result.model->batch;
  }
  return networks(x, result.responsibilities, as_fitted, execution);
}

std::vector<Precision> graphical_lasso(const DenseView& s, const std::vector<double>& penalties,
                                       const SolverOptions& options, const Execution& execution) {
  using namespace detail;
  check(options);
  for (const double penalty : penalties) {
    require(penalty >= 0 && std::isfinite(penalty), "penalty must be finite and not negative; got ",
            penalty, ".");
  }
  require(s.rows == s.cols && s.rows > 0, "S must be square; it is ", s.rows, " x ", s.cols, ".");
  Context context(execution);
  const auto p = static_cast<double>(s.rows);
  const auto at_once = static_cast<double>(std::min<Index>(context.threads(), length(penalties)));
  require_memory(8 * p * p * (1 + 3 * at_once),
                 message("A graphical lasso on ", s.rows, " variables"),
                 "Use networks with features=, or with estimator=\"neighborhood\".");

  const Indices all = first_indices(s.rows);
  Matrix covariance = make_source(context, s)->gather(all, all);
  for (Index i = 0; i < s.rows; ++i) {
    context.check();
    require(covariance.row(i).allFinite(), "S has NaN or infinity in column ", i,
            ". A constant variable has no correlations: drop it.");
    require(covariance(i, i) > 1e-200 && covariance(i, i) < 1e200, "S[", i, ", ", i, "] is ",
            covariance(i, i), "; variances must be positive. Drop constant variables.");
    for (Index j = 0; j < i; ++j) {
      const double scale = std::sqrt(covariance(i, i)) * std::sqrt(covariance(j, j));
      if (std::abs(covariance(i, j) - covariance(j, i)) > 1e-5 * scale) {
        require(false, "S is not symmetric at [", i, ", ", j, "]. Pass a covariance matrix.");
      }
      covariance(j, i) = covariance(i, j);
    }
  }
  const auto correlation = std::make_shared<Correlation>(context, std::move(covariance));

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
    out[i] = glasso_path(context, correlation, Use::Any, meter)->precision(penalties[i], options);
    meter.finish();
  });
  context.end_stage();
  return out;
}

}  // namespace mcap
