// A second cohort from end to end: label it, and judge each cluster.
#include <algorithm>
#include <cmath>

#include "clustering/prediction/predict.hpp"
#include "data/design/shifts.hpp"
#include "data/preprocessing/assay_samples.hpp"
#include "findings/comparisons/replication.hpp"
#include "findings/networks/moments.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr Index kFewestInCohort = 10;

/// Of assays, only those that are given count.
void require_shared_features(const Dataset& x, const FitResult& result, Index fitted,
                             const PredictOptions& options) {
  if (x.has_assays() && !result.assays.empty()) {
    fitted = 0;
    for (const AssayData& assay : x.assays())
      fitted += result.assays[find_assay(result.assays, assay.name)].features;
  }
  const Index needed = std::min({std::max<Index>(fitted / 10, 10), (fitted + 1) / 2, Index{200}});
  if (options.features.empty() || x.cols() >= needed) return;
  reject("too_few_features", "X has only ", x.cols(), " of the ", fitted,
         " fitted features, too few to look for the clusters: at least ", needed,
         " are needed. Check that both cohorts name them alike, or fit on those that both have.");
}

void require_cohort(Index rows, Index fitted) {
  if (rows - fitted >= kFewestInCohort) return;
  reject("too_small_to_test", "X has ", rows - fitted, " sample(s)",
         fitted > 0 ? " that were not in the fit" : "",
         ", too few to look for the clusters: at least ", kFewestInCohort,
         " are needed. Use predict to label them.");
}

}  // namespace

Replication replicate(Context& context, const Dataset& cohort, const FitResult& result,
                      const PredictOptions& given) {
  const Model& model = *result.model;
  require(result.k > 1, "The fit has one cluster, so there is nothing to replicate.");
  const auto is_label = [&](std::int32_t label) { return label >= 0 && label < result.k; };
  require(length(result.embedding) == length(result.labels) * result.q &&
              std::all_of(result.labels.begin(), result.labels.end(), is_label),
          kAltered);
  const Dataset x = as_fitted(cohort, result, given);
  require_cohort(x.rows(), 0);
  require_shared_features(x, result, model.map.features(), given);
  PredictOptions options = given;
  options.novelty = false;
  Indices fitted, fresh;
  const Prediction answer = predict(context, x, result, options, true, &fitted);
  require_cohort(x.rows(), length(fitted));
  for (Index i = 0; i < x.rows(); ++i) {
    if (!std::binary_search(fitted.begin(), fitted.end(), i)) fresh.push_back(i);
  }
  const Eigen::Map<const Matrix> scores(answer.embedding.data(), x.rows(), result.q);
  Replication out{valleys_in(context, result, model, take_rows(scores, fresh)), {}, {}};
  if (!fitted.empty()) {
    warn(out,
         {diagnostic("fitted_samples", Meant{Subject::Rows, fitted}, fitted.size(), " of the ",
                     x.rows(),
                     " samples were in the fit, so they are no evidence, and were left out.")});
  }
  // That a cohort from another platform is unlike the first is no news.
  for (const Diagnostic& warning : answer.diagnostics) {
    if (warning.code != "strangers") warn(out, {warning});
  }

  Matrix members = Matrix::Zero(x.rows(), result.k);
  for (const Index i : fresh) members(i, answer.labels[i]) = 1;
  Vector correlations = Vector::Constant(result.k, NAN);
  if (model.projection == Projection::Pca && result.assays.empty()) {
    const Indices sizes = Batches(options.batch, x.rows()).sizes;
    if (std::count(sizes.begin(), sizes.end(), 1) > 0) options.batch.clear();
    const Adjustment adjustment = shifts_given(context, x.source(), options, members);
    const Indices all = first_indices(x.cols());
    correlations =
        profile_correlations(context, result, model, cluster_moments(x, adjustment, members, all),
                             options.features.empty() ? all : options.features);
  }
  const std::vector<bool> shifted = have_own_means(context, result);
  for (Index c = 0; c < result.k; ++c) {
    Replica& replica = out.clusters[c];
    replica.size = std::lround(members.col(c).sum());
    replica.correlation = shifted[c] ? correlations[c] : NAN;
    replica.replicated = is_replicated(replica, result.k);
  }
  return out;
}

}  // namespace mcap::detail
