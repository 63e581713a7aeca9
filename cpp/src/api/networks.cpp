#include "api/networks.hpp"

#include "batches/confounding.hpp"
#include "networks/inputs.hpp"
#include "networks/moments.hpp"
#include "networks/schedule.hpp"
#include "networks/shifts.hpp"
#include "prediction/model.hpp"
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
  const Adjustment adjustment = shifts_given(context, x, batches, gaps, weights);
  std::vector<Network> out = cluster_moments(x, adjustment, weights, features);
  schedule.run(x, adjustment, names, out);
  if (batches.labels.size() > 1) {
    const std::string text =
        unlinked_warning(batches, batch_counts(batches, weights).leftCols(weights.cols()));
    if (!text.empty()) out[0].warnings.push_back(text + " It was taken out with the batches.");
  }
  context.end_stage();
  return out;
}

Matrix standards(Context& context, const Source& x, const MatrixRef& weights,
                 const NetworkOptions& options) {
  const Batches batches(options.batch, x.rows());
  const Adjustment adjustment =
      shifts_given(context, x, batches, missing_counts(x, options.allow_missing),
                   sample_weights(weights, x.rows(), Assignment::Hard));
  const Network all =
      cluster_moments(x, adjustment, Matrix::Ones(x.rows(), 1), first_indices(x.cols()))[0];
  Matrix out = Matrix::Zero(x.cols(), std::max<Index>(length(batches.labels), 1) + 1);
  if (adjustment.offsets.size() > 0) out.leftCols(out.cols() - 1) = adjustment.offsets;
  for (Index j = 0; j < x.cols(); ++j) {
    out.row(j).array() += all.mean[j];
    out(j, out.cols() - 1) = std::sqrt(all.variance[j]);
  }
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
