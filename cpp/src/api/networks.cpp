#include "api/networks.hpp"

#include "api/input.hpp"
#include "assays/samples.hpp"
#include "batches/confounding.hpp"
#include "networks/contrasts.hpp"
#include "networks/inputs.hpp"
#include "networks/moments.hpp"
#include "networks/schedule.hpp"
#include "networks/shifts.hpp"
#include "prediction/model.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {

std::vector<Network> networks(Context& context, const Source& x, const MatrixRef& responsibilities,
                              const NetworkOptions& options) {
  check(options);
  const Matrix weights = sample_weights(responsibilities, x.rows(), options.assignment);
  const Indices features = chosen_features(options, x.cols());
  const ClusterSchedule schedule(context, options, weights, features);

  context.begin_stage("means and variances");
  if (const JoinedSource* joined = as_assays(x))
    require_assays(joined->assays(), x.rows(), options.allow_missing);
  const Batches batches(options.batch, x.rows());
  const Vector gaps = missing_counts(x, options.allow_missing);
  const Adjustment adjustment =
      shifts_given(context, x, batches, options.covariates, gaps, weights);
  std::vector<Network> out = cluster_moments(x, adjustment, weights, features);
  context.parallel_for(gaps.size() > 0 ? length(out) : 0,
                       [&](Index c, int) { out[c].marker_scores = Contrasts(out, c).nearest(); });
  schedule.run(x, adjustment, out);
  if (batches.labels.size() > 1) {
    const Matrix counts = batch_counts(batches, weights).leftCols(weights.cols());
    for (const Diagnostic& doubt : unlinked_warning(batches, counts))
      warn(out[0], {diagnostic(doubt.code, doubt, " It was taken out with the batches.")});
  }
  context.end_stage();
  return out;
}

Matrix standardised(Context& context, const Source& x, const MatrixRef& weights,
                    const NetworkOptions& options, const Indices& rows) {
  const Indices features = chosen_features(options, x.cols());
  const Adjustment adjustment =
      shifts_given(context, x, Batches(options.batch, x.rows()), options.covariates,
                   missing_counts(x, options.allow_missing),
                   sample_weights(weights, x.rows(), Assignment::Hard));
  const Network all = cluster_moments(x, adjustment, Matrix::Ones(x.rows(), 1), features)[0];
  Matrix out = x.gather(rows, features);
  for (Index f = 0; f < out.rows(); ++f) {
    for (Index i = 0; i < out.cols(); ++i) out(f, i) -= adjustment.effect(rows[i], features[f]);
    out.row(f) = (out.row(f).array() - all.mean[f]) *
                 (all.variance[f] > 0 ? 1 / std::sqrt(all.variance[f]) : 0);
  }
  return out;
}

}  // namespace detail

namespace {

/// `result`, if there is one, is the fit that gave the responsibilities.
std::vector<Network> networks_from(const detail::Input& x, const FitResult* result,
                                   const std::vector<double>& responsibilities,
                                   NetworkOptions options, const Execution& execution) {
  using namespace detail;
  Context context(execution);
  const auto source = x.open(context);
  const Index n = source->rows(), k = length(responsibilities) / n;
  if (result != nullptr) {
    require(n == length(result->labels), "X has ", n, " rows, but the fit had ",
            result->labels.size(), ". Pass the samples that were fitted, in the same order.");
  }
  if (result != nullptr && result->model != nullptr) result->model->read_as_fitted(options);
  require(k > 0 && n * k == length(responsibilities), "There are ", responsibilities.size(),
          " responsibilities, which is not k for each of X's ", n, " rows.");
  return networks(context, *source, Eigen::Map<const Matrix>(responsibilities.data(), n, k),
                  options);
}

}  // namespace

std::vector<Network> networks(const MatrixView& x, const std::vector<double>& responsibilities,
                              const NetworkOptions& options, const Execution& execution) {
  return networks_from(detail::Input(x), nullptr, responsibilities, options, execution);
}

std::vector<Network> networks(const Reader& x, const std::vector<double>& responsibilities,
                              const NetworkOptions& options, const Execution& execution) {
  return networks_from(detail::Input(x), nullptr, responsibilities, options, execution);
}

std::vector<Network> networks(const MatrixView& x, const FitResult& result,
                              const NetworkOptions& options, const Execution& execution) {
  return networks_from(detail::Input(x), &result, result.responsibilities, options, execution);
}

std::vector<Network> networks(const Reader& x, const FitResult& result,
                              const NetworkOptions& options, const Execution& execution) {
  return networks_from(detail::Input(x), &result, result.responsibilities, options, execution);
}

std::vector<Network> networks(const Assays& x, const std::vector<double>& responsibilities,
                              const NetworkOptions& options, const Execution& execution) {
  return networks_from(detail::Input(x), nullptr, responsibilities, options, execution);
}

std::vector<Network> networks(const Assays& x, const FitResult& result,
                              const NetworkOptions& options, const Execution& execution) {
  return networks_from(detail::Input(x), &result, result.responsibilities, options, execution);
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
