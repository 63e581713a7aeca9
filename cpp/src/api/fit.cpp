// The fit from end to end: project, choose, conclude, test, learn about new rows, and diagnose.
#include "api/fit.hpp"

#include "api/input.hpp"
#include "api/stages.hpp"
#include "diagnostics/samples.hpp"
#include "diagnostics/structure.hpp"
#include "selection/evidence.hpp"
#include "selection/final_fit.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {
namespace {

constexpr Index kMostLevels = 3;

/// Nothing, if a cluster's rows are one cluster.
std::optional<FitResult> each_stage(Context& context, const Source& x, const FitOptions& options,
                                    const Settings& settings, Index most_levels, Scope scope) {
  Plan plan = plan_for(x, options, settings);
  if (scope == Scope::Cluster && plan.ks.back() == 1) return {};
  Projections projections(context, x, plan, scope);
  Choice choice = choose(context, plan, projections, most_levels);
  if (scope == Scope::Cluster && choice.levels[0] == 1) return {};

  auto [result, answers, dof] = conclude(context, choice);
  const Clustering& best = choice.best();

  const Report verdicts = projections.test(best.search.embeddings, result.labels, result.k);
  result.p_value = verdicts.p_value;
  result.p_values = flatten(verdicts.p_values);
  result.separation = flatten(verdicts.separation);

  // With many rows the scores are most of the memory, and the other scalings' have now served.
  // Where there is no structure, the diagnostics still read them.
  if (has_structure(result, settings)) {
    for (Index s = 0; s < length(best.search.embeddings); ++s) {
      if (s != best.chosen()->model.scaling) best.search.embeddings[s].scores = Matrix();
    }
  }

  const auto model = std::make_shared<Model>(options, std::move(projections.model), dof);
  if (choice.trials.size() > 1) model->k_tests = tests_by_k(choice, result);
  model->subsample_labels = subsample_labels(best, result.labels);
  result.sample_stability = sample_stability(context, result, model->subsample_labels,
                                             options.n_subsamples, verdicts.in_position);
  learn(context, x, projections, choice, answers, *model, result);
  result.model = model;

  warn(result, diagnose(context, x, projections, choice, result, verdicts.in_position, scope));
  context.end_stage();
  return std::move(result);
}

std::optional<FitResult> run_stages(Context& context, const Source& x, const FitOptions& options,
                                    const Settings& settings, Index most_levels, Scope scope) {
  std::optional<FitResult> result;
  const auto run = [&] { result = each_stage(context, x, options, settings, most_levels, scope); };
  with_threads_for(context, x, run);
  return result;
}

FitResult fit_from(const Input& x, const FitOptions& options, const Execution& execution) {
  Context context(execution);
  return fit(context, *x.open(context, true), options, {});
}

}  // namespace

void with_threads_for(Context& context, const Source& x, const std::function<void()>& body) {
  x.in_memory() ? context.hold_threads(body) : body();
}

FitResult fit(Context& context, const Source& x, const FitOptions& options,
              const Settings& settings) {
  return run_stages(context, x, options, settings, kMostLevels, Scope::Whole).value_or(FitResult());
}

FitResult fit_root(Context& context, const Source& x, const FitOptions& options,
                   const Settings& settings) {
  return run_stages(context, x, options, settings, 1, Scope::Whole).value_or(FitResult());
}

std::optional<FitResult> fit_within(Context& context, const Source& x, const FitOptions& options,
                                    const Settings& settings) {
  try {
    return run_stages(context, x, options, settings, 1, Scope::Cluster);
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
