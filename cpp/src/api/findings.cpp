#include "api/findings.hpp"

#include <algorithm>
#include <cmath>

#include "api/predict.hpp"
#include "api/projections.hpp"
#include "assays/samples.hpp"
#include "findings/differences.hpp"
#include "findings/markers.hpp"
#include "findings/replication.hpp"
#include "networks/moments.hpp"
#include "networks/shifts.hpp"
#include "preparation/covariates.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {
namespace {

/// Whether labels are apart is judged on about this many rows, and so many of a cluster at least.
constexpr Index kJudgedRows = 1500, kJudgedOfEach = 150;
constexpr Index kFewestInCohort = 10;

/// All ones, if the rows are too few or too alike to say.
Matrix separation_of(Context& context, const Source& x, const OpenRows& open, const Labels& labels,
                     Index k, const MarkerOptions& options) {
  Indices rows;
  for (const Indices& own : rows_by_label(labels, k)) {
    const Indices some =
        take(own, evenly_spaced(length(own), std::max(kJudgedRows / k, kJudgedOfEach)));
    rows.insert(rows.end(), some.begin(), some.end());
  }
  if (2 * length(rows) > x.rows()) rows = first_indices(x.rows());
  std::sort(rows.begin(), rows.end());
  FitOptions as_fitted;
  as_fitted.allow_missing = options.allow_missing;
  as_fitted.batch = take(options.batch, rows);
  as_fitted.covariates = take(options.covariates, rows);
  as_fitted.scaling = as_assays(x) != nullptr ? Scaling::Standard : Scaling::Auto;
  as_fitted.weighting = as_assays(x) != nullptr ? Weighting::Equal : Weighting::Auto;
  const auto some = length(rows) < x.rows() ? open(rows) : nullptr;
  try {
    Plan plan = plan_for(some ? *some : x, as_fitted);
    if (as_assays(x) == nullptr) plan.scalings = {Scaling::None, Scaling::Standard};
    Projections projections(context, some ? *some : x, plan, Scope::Cluster);
    Verdicts verdicts = projections.verdicts(2, take(labels, rows), k);
    return report(context, verdicts).separation;
  } catch (const TooAlike&) {
    return Matrix::Ones(k, k);
  }
}

/// Of assays, only those that are given count.
void require_shared_features(const Source& x, const FitResult& result, Index fitted,
                             const PredictOptions& options) {
  if (const JoinedSource* joined = as_assays(x); joined != nullptr && !result.assays.empty()) {
    fitted = 0;
    for (const AssayData& own : joined->assays())
      fitted += result.assays[find_assay(result.assays, own.name)].features;
  }
  const Index needed = std::min({std::max<Index>(fitted / 10, 10), (fitted + 1) / 2, Index{200}});
  if (options.features.empty() || x.cols() >= needed) return;
  reject("too_few_features", "X has only ", x.cols(), " of the ", fitted,
         " fitted features, too few to look for the clusters: at least ", needed,
         " are needed. Check that both cohorts name them alike, or fit on those that both have.");
}

}  // namespace

Markers markers(Context& context, const Input& input, const Labels& given,
                const std::vector<double>& separation, MarkerOptions options) {
  const auto x = input.open(context);
  require(length(given) == x->rows(), "There are ", given.size(), " labels, but X has ", x->rows(),
          " rows. Give one for each sample.");
  require(options.top >= 0, "top must not be negative; got ", options.top, ".");
  const Batches clusters(given, x->rows());
  const Labels &names = clusters.labels, &labels = clusters.of_row;
  const Index k = length(names);
  require(k > 1, "All samples are in one cluster, so there is nothing to compare it with.");
  require(k <= kMaxClusters, "There are ", k, " different labels; at most ", kMaxClusters,
          " clusters are supported. Check that they are clusters and not sample numbers.");
  if (options.against) {
    const auto found = std::find(names.begin(), names.end(), *options.against);
    require(found != names.end(), "No sample is in cluster ", *options.against,
            ", so there is nothing to compare with. Set against to another.");
    options.against = static_cast<std::int32_t>(found - names.begin());
  }
  Markers out{marker_table(context, *x, labels, k, options), {}, {}};
  for (Marker& marker : out.table) marker.cluster = names[marker.cluster];

  const auto all =
      static_cast<Index>(std::lround(std::sqrt(static_cast<double>(separation.size()))));
  const bool known = names.front() >= 0 && names.back() < all && all * all == length(separation) &&
                     !std::isnan(separation[1]);
  const Matrix apart =
      known ? Matrix(Eigen::Map<const Matrix>(separation.data(), all, all)(names, names))
            : separation_of(context, *x, input.rows(context, *x), labels, k, options);
  warn(out, markers_warning(apart, labels, options.against.value_or(-1), names));
  context.end_stage();
  return out;
}

Replication replicate(Context& context, const Source& x, const FitResult& result,
                      const Model& model, const MatrixRef& table, const PredictOptions& given) {
  require(result.k > 1, "The fit has one cluster, so there is nothing to replicate.");
  const auto is_label = [&](std::int32_t label) { return label >= 0 && label < result.k; };
  require(length(result.embedding) == length(result.labels) * result.q &&
              std::all_of(result.labels.begin(), result.labels.end(), is_label),
          kAltered);
  if (x.rows() < kFewestInCohort) {
    reject("too_small_to_test", "X has ", x.rows(),
           " sample(s), too few to look for the clusters: "
           "at least ",
           kFewestInCohort, " are needed. Use predict to label them.");
  }
  require_shared_features(x, result, table.rows(), given);
  PredictOptions options = given;
  options.novelty = false;
  const Prediction answer = predict(context, x, result, model, table, options);
  Replication out{valleys_in(context, result, model,
                             Eigen::Map<const Matrix>(answer.embedding.data(), x.rows(), result.q)),
                  {},
                  {}};
  // That a cohort from another platform is unlike the first is no news.
  for (const Diagnostic& doubt : answer.diagnostics) {
    if (doubt.code != "strangers") warn(out, {doubt});
  }

  Matrix members = Matrix::Zero(x.rows(), result.k);
  for (Index i = 0; i < x.rows(); ++i) members(i, answer.labels[i]) = 1;
  Vector correlations = Vector::Constant(result.k, NAN);
  if (model.projection == Projection::Pca && result.assays.empty() &&
      differ_in_position(context, result)) {
    Batches batches(options.batch, x.rows());
    if (std::count(batches.sizes.begin(), batches.sizes.end(), 1) > 0) batches = {{}, x.rows()};
    const Adjustment adjustment = shifts_given(context, x, batches, options.covariates,
                                               missing_counts(x, options.allow_missing), members);
    const Indices all = first_indices(x.cols());
    correlations = profile_correlations(context, result, model, table,
                                        cluster_moments(x, adjustment, members, all),
                                        options.features.empty() ? all : options.features);
  }
  for (Index c = 0; c < result.k; ++c) {
    Replica& own = out.clusters[c];
    own.size = std::lround(members.col(c).sum());
    own.correlation = correlations[c];
    own.replicated = is_replicated(own, result.k);
  }
  return out;
}

}  // namespace detail

namespace {

Markers markers_from(const detail::Input& x, const FitResult* result,
                     const std::vector<std::int32_t>& labels, MarkerOptions options,
                     const Execution& execution) {
  if (result != nullptr && result->model != nullptr) result->model->read_as_fitted(options);
  detail::Context context(execution);
  return detail::markers(context, x, labels,
                         result != nullptr ? result->separation : std::vector<double>(),
                         std::move(options));
}

Replication replicate_from(const FitResult& result, const detail::Input& x,
                           const PredictOptions& options, const Execution& execution) {
  detail::require(result.model != nullptr, "This result did not come from mcap::fit.");
  detail::Context context(execution);
  return detail::replicate(context, *x.open(context), result, *result.model,
                           result.model->map.table, options);
}

}  // namespace

Markers markers(const MatrixView& x, const FitResult& result, const MarkerOptions& options,
                const Execution& execution) {
  return markers_from(detail::Input(x), &result, result.labels, options, execution);
}

Markers markers(const Reader& x, const FitResult& result, const MarkerOptions& options,
                const Execution& execution) {
  return markers_from(detail::Input(x), &result, result.labels, options, execution);
}

Markers markers(const Assays& x, const FitResult& result, const MarkerOptions& options,
                const Execution& execution) {
  return markers_from(detail::Input(x), &result, result.labels, options, execution);
}

Markers markers(const MatrixView& x, const std::vector<std::int32_t>& labels,
                const MarkerOptions& options, const Execution& execution) {
  return markers_from(detail::Input(x), nullptr, labels, options, execution);
}

Markers markers(const Reader& x, const std::vector<std::int32_t>& labels,
                const MarkerOptions& options, const Execution& execution) {
  return markers_from(detail::Input(x), nullptr, labels, options, execution);
}

Markers markers(const Assays& x, const std::vector<std::int32_t>& labels,
                const MarkerOptions& options, const Execution& execution) {
  return markers_from(detail::Input(x), nullptr, labels, options, execution);
}

Replication replicate(const FitResult& result, const MatrixView& x, const PredictOptions& options,
                      const Execution& execution) {
  return replicate_from(result, detail::Input(x), options, execution);
}

Replication replicate(const FitResult& result, const Reader& x, const PredictOptions& options,
                      const Execution& execution) {
  return replicate_from(result, detail::Input(x), options, execution);
}

Replication replicate(const FitResult& result, const Assays& x, const PredictOptions& options,
                      const Execution& execution) {
  return replicate_from(result, detail::Input(x), options, execution);
}

EdgeDifferences differences(const Network& a, const Network& b, const DifferenceOptions& options,
                            const Execution& execution) {
  detail::Context context(execution);
  return detail::edge_differences(context, a, b, options.test, {0, 1});
}

}  // namespace mcap
