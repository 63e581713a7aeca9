#include "api/networks.hpp"

#include "networks/inputs.hpp"
#include "networks/moments.hpp"
#include "networks/schedule.hpp"
#include "prediction/model.hpp"
#include "preparation/means.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {

std::vector<Network> networks(Context& context, const Source& x, const MatrixRef& responsibilities,
                              const NetworkOptions& options, std::vector<std::string> names) {
  check(options);
  const Matrix weights = sample_weights(responsibilities, x.rows(), options.assignment);
  const Indices features = chosen_features(options, x.cols());
  for (Index c = length(names); c < weights.cols(); ++c) names.push_back(message(c));
  const ClusterSchedule schedule(context, options, weights, features);

  context.begin_stage("means and variances");
  const Batches batches(options.batch, x.rows());
  const Vector gaps = missing_counts(x, options.allow_missing);
  if (schedule.needed()) require_whole(gaps, x.rows(), features);
  const Adjustment adjustment = levelling(x, batches, gaps);
  std::vector<Network> out = cluster_moments(x, adjustment, weights, features);
  schedule.run(x, adjustment, names, out);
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
  require(s.rows == s.cols && s.rows > 0, "S must be square; it is ", s.rows, " x ", s.cols, ".");
  Context context(execution);
  check_penalties(context, s.rows, penalties);
  return solve_penalties(context, checked_covariance(context, s), penalties, options);
}

}  // namespace mcap
