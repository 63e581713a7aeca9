#include "findings/networks/networks.hpp"

#include "data/design/confounding.hpp"
#include "data/design/shifts.hpp"
#include "data/preprocessing/assay_samples.hpp"
#include "data/preprocessing/normalization.hpp"
#include "findings/networks/inputs.hpp"
#include "findings/networks/moments.hpp"
#include "findings/networks/schedule.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

std::vector<Network> networks(Context& context, const Dataset& raw,
                              const MatrixRef& responsibilities, const NetworkOptions& options) {
  check(options);
  const Dataset x = normalized(raw, options.normalize).x;
  const Matrix weights = sample_weights(responsibilities, x.rows(), options.assignment);
  const Indices features = chosen_features(options, x.cols());
  const ClusterSchedule schedule(context, options, weights, features);

  context.begin_stage("means and variances");
  require_assays(x.assays(), x.rows(), options.allow_missing);
  const Batches batches(options.batch, x.rows());
  const Adjustment adjustment = shifts_given(context, x.source(), options, weights);
  std::vector<Network> out = cluster_moments(x, adjustment, weights, features);
  schedule.run(x.source(), adjustment, out);
  if (batches.labels.size() > 1) {
    const Matrix counts = batch_counts(batches, weights).leftCols(weights.cols());
    for (const Diagnostic& warning : unlinked_warning(batches, counts))
      warn(out[0], {diagnostic(warning.code, warning, " It was taken out with the batches.")});
  }
  context.end_stage();
  return out;
}

Matrix standardised(Context& context, const Dataset& raw, const MatrixRef& weights,
                    const NetworkOptions& options, const Indices& rows) {
  const Dataset x = normalized(raw, options.normalize).x;
  const Indices features = chosen_features(options, x.cols());
  const Adjustment adjustment = shifts_given(context, x.source(), options,
                                             sample_weights(weights, x.rows(), Assignment::Hard));
  const Network all = cluster_moments(x, adjustment, Matrix::Ones(x.rows(), 1), features)[0];
  Matrix out = x.source().gather(rows, features);
  for (Index f = 0; f < out.rows(); ++f) {
    for (Index i = 0; i < out.cols(); ++i) out(f, i) -= adjustment.effect(rows[i], features[f]);
    out.row(f) = (out.row(f).array() - all.mean[f]) *
                 (all.variance[f] > 0 ? 1 / std::sqrt(all.variance[f]) : 0);
  }
  return out;
}

}  // namespace mcap::detail
