// The fit from end to end: project, choose, conclude, learn about new rows, and diagnose.
#include "api/fit.hpp"

#include "api/input.hpp"
#include "api/stages.hpp"
#include "diagnostics/samples.hpp"
#include "diagnostics/structure.hpp"
#include "selection/last_mixture.hpp"
#include "selection/levels.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {
namespace {

/// Nothing, if a cluster's rows are one cluster.
std::optional<FitResult> each_stage(Context& context, const Source& x, const FitOptions& options,
                                    Index most_levels, Scope scope, bool projected) {
  Plan plan = plan_for(x, options, projected);
  if (scope == Scope::Cluster && plan.ks.back() == 1) return {};
  Projections projections(context, x, plan, scope);
  const Choice choice = choose(context, plan, projections, most_levels);
  std::optional<Concluded> concluded = conclude(context, plan, projections, choice, scope);
  if (!concluded) return {};
  FitResult& result = concluded->result;

  const auto model = std::make_shared<Model>(options, std::move(projections.model),
                                             concluded->answer.run.mixture.dof);
  model->subsample_labels =
      member_labels(context, projections.sample(result.k), projections.embeddings(result.k),
                    concluded->solution, result.labels);
  result.sample_stability =
      sample_stability(context, result, model->subsample_labels,
                       plan.published() ? options.n_subsamples : model->subsample_labels.rows(),
                       concluded->in_position);

  // With many rows the scores are most of the memory, and the other scalings' have now served.
  // Where there is no structure, the diagnostics still read them.
  if (has_structure(result)) projections.keep_only(result.k, concluded->answer.embedding);
  learn(context, x, plan, projections, *concluded, *model);
  result.model = model;

  warn(result, diagnose(context, x, plan, projections, *concluded, scope));
  context.end_stage();
  return std::move(result);
}

std::optional<FitResult> run_stages(Context& context, const Source& x, const FitOptions& options,
                                    Index most_levels, Scope scope, bool projected = true) {
  std::optional<FitResult> result;
  const auto run = [&] { result = each_stage(context, x, options, most_levels, scope, projected); };
  with_threads_for(context, x, run);
  return result;
}

FitResult fit_from(const Input& x, const FitOptions& options, const Execution& execution) {
  Context context(execution);
  return fit(context, *x.open(context, true), options);
}

}  // namespace

void with_threads_for(Context& context, const Source& x, const std::function<void()>& body) {
  x.in_memory() ? context.hold_threads(body) : body();
}

FitResult fit(Context& context, const Source& x, const FitOptions& options, bool projected) {
  return run_stages(context, x, options, kMostLevels, Scope::Whole, projected)
      .value_or(FitResult());
}

FitResult fit_root(Context& context, const Source& x, const FitOptions& options) {
  return run_stages(context, x, options, 1, Scope::Whole).value_or(FitResult());
}

std::optional<FitResult> fit_within(Context& context, const Source& x, const FitOptions& options) {
  try {
    return run_stages(context, x, options, 1, Scope::Cluster);
  } catch (const TooAlike&) {
    return {};
  }
}

}  // namespace detail

FitResult fit(const MatrixView& x, const FitOptions& options, const Execution& execution) {
  return detail::fit_from(detail::Input(x), options, execution);
}

FitResult fit(const Reader& x, const FitOptions& options, const Execution& execution) {
  return detail::fit_from(detail::Input(x), options, execution);
}

FitResult fit(const Assays& x, const FitOptions& options, const Execution& execution) {
  return detail::fit_from(detail::Input(x), options, execution);
}

}  // namespace mcap
