#include "clustering/pipeline/fit.hpp"

#include "clustering/diagnostics/samples.hpp"
#include "clustering/diagnostics/structure.hpp"
#include "clustering/pipeline/assay_reports.hpp"
#include "clustering/pipeline/stages.hpp"
#include "clustering/search/last_mixture.hpp"
#include "clustering/search/levels.hpp"
#include "data/design/confounding.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

/// Nothing, if a cluster's rows are one cluster.
std::optional<FitResult> run_stages(Context& context, const Normalized& given, FitOptions options,
                                    Index most_levels, Scope scope, bool projected = true,
                                    const Inherited* inherited = nullptr) {
  const Dataset& x = given.x;
  if (scope == Scope::Whole) Batches(options.batch, x.rows()).require_none_alone();
  const Covariates covariates = options.covariates;
  Plan plan(options, x, projected);
  plan.inherited = inherited;
  if (scope == Scope::Cluster && plan.ks.back() == 1) return {};
  Projections all(context, x, plan, scope);
  const Choice choice = choose(context, plan, all, most_levels);
  std::optional<Concluded> concluded = conclude(context, plan, all, choice, scope);
  if (!concluded) return {};
  Projections& projections = all.of(concluded->solution);
  FitResult& result = concluded->result;
  const Index chosen = concluded->answer.embedding, dims = plan.dims(result.k);

  Model& model = *projections.model;
  model.record(options);
  model.normalization = given.how;
  result.normalization = given.how.applied(length(x.assays()));
  model.groups = projections.embeddings(result.k)[chosen].groups;
  model.dof = concluded->answer.run.mixture.dof;
  model.subsample_labels =
      member_labels(context, projections.sample(result.k), projections.embeddings(result.k),
                    concluded->solution, result.labels);
  result.sample_stability =
      sample_stability(context, result, model.subsample_labels,
                       plan.published() ? options.n_subsamples : model.subsample_labels.rows(),
                       concluded->in_position);

  // With many rows the scores are most of the memory, and the other scalings' have now served.
  // Where there is no structure, the diagnostics still read them.
  if (has_structure(result)) projections.keep_only(result.k, chosen);
  learn_new_rows(context, projections.embeddings(result.k)[chosen],
                 projections.preprocessor.study(), x.cols(), plan.principal(), concluded->posterior,
                 model, result);
  model.novelty.gap_odds = projections.preprocessor.gap_odds();
  projections.preprocessor.finish(dims, chosen);
  if (x.has_assays()) report_assays(context, projections.preprocessor, dims, chosen, result);
  result.model = projections.model;

  if (!given.totals.empty()) warn(result, {totals_warning(given.totals[0])});
  Diagnostics found = diagnose(context, x, plan, projections, *concluded, scope);
  if (const auto& factor = plan.factor)
    model.batches_as_factor(*factor, covariates), reword_for_factor(factor->name, found);
  warn(result, found);
  context.end_stage();
  return std::move(result);
}

}  // namespace

FitResult fit(Context& context, const Dataset& x, const FitOptions& options, bool projected) {
  return run_stages(context, projected ? normalized(x, options) : Normalized{x, {}}, options,
                    kMostLevels, Scope::Whole, projected)
      .value_or(FitResult());
}

FitResult fit_root(Context& context, const Normalized& x, const FitOptions& options) {
  return run_stages(context, x, options, 1, Scope::Whole).value_or(FitResult());
}

std::optional<FitResult> fit_within(Context& context, const Dataset& x, const FitOptions& options,
                                    const Inherited* inherited) {
  try {
    return run_stages(context, {x, {}}, options, 1, Scope::Cluster, true, inherited);
  } catch (const TooAlike&) {
    return {};
  }
}

Components components_of(Context& context, const Source& x, const ProjectOptions& options) {
  const Index dims = std::min({Index{options.dims}, x.rows() - 1, x.cols()});
  require_variety(dims > 0, "X has one sample; at least 2 are needed. Samples are rows.");
  require_memory(24 * static_cast<double>((x.rows() + x.cols()) * (dims + 1)), "This projection",
                 "Lower dims.");
  const std::vector<Embedding> found = principal_components(context, x, {dims, {options.scaling}});
  require_variety(!found.empty(), "X has no variance: its rows are all the same.");
  const Index kept = found[0].scores.cols();
  const Matrix table = found[0].finish(kept).table;
  context.end_stage();
  return {static_cast<int>(kept), flatten(found[0].scores), flatten(table.leftCols(kept)),
          flatten(table.rightCols(1))};
}

}  // namespace mcap::detail
