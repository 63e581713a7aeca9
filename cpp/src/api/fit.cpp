// The fit from end to end: prepare, project, search, choose, fit, and learn about new rows.
#include "api/fit.hpp"

#include "api/projections.hpp"
#include "batches/confounding.hpp"
#include "selection/depth.hpp"
#include "selection/evidence.hpp"
#include "selection/final_fit.hpp"
#include "selection/levels.hpp"
#include "selection/warnings.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {
namespace {

/// Of several random projections, the one with the strongest clusters is kept.
template <class T>
void keep_stronger(std::unique_ptr<T>& best, std::unique_ptr<T> next) {
  if (!best || next->strength() > best->strength()) best = std::move(next);
}

Choice choose(Context& context, const FitOptions& options, const Recipe& recipe, Plan& plan,
              Projections& projections) {
  const auto limit_k = [&](const Embeddings& embeddings) {
    const Index distinct = distinct_rows(embeddings->front().scores, plan.ks.back());
    require(distinct >= plan.ks.front(), "X has only ", distinct,
            " distinct rows once projected, fewer than k = ", plan.ks.front(), ". Lower k.");
    plan.limit_k(distinct);
  };
  std::unique_ptr<Survey> survey;
  const FitAt fit_at = [&](int k) {
    std::unique_ptr<Clustering> best;
    projections.for_each(k, [&](const Embeddings& embeddings) {
      if (plan.ks.size() == 1) limit_k(embeddings);
      keep_stronger(best,
                    std::make_unique<Clustering>(context, options, plan, k, recipe, embeddings,
                                                 survey ? &survey->search() : nullptr));
    });
    return best;
  };
  if (plan.ks.size() > 1) {
    projections.for_each(plan.first_surveyed(), [&](const Embeddings& embeddings) {
      if (!survey) limit_k(embeddings);
      if (plan.ks.size() > 1)
        keep_stronger(survey, std::make_unique<Survey>(context, options, plan, recipe, embeddings));
    });
  }
  return survey ? choose_k(fit_at, *survey) : take_k(fit_at, plan.ks.front());
}

/// Writes the mixture and the embedding into a result, and gives what they say of the rows.
Posterior publish(Context& context, const Clustering& clustering, FitResult& result) {
  const View& view = *clustering.chosen->view;
  publish(clustering.run.mixture, view.standardisation, result);
  const Matrix scores = view.embedding->scores.leftCols(result.q);
  result.embedding = flatten(scores);
  return posterior(context, mixture_of(result, clustering.run.mixture.dof), scores);
}

}  // namespace

FitResult fit(Context& context, const Source& x, const FitOptions& options, const Recipe& method) {
  const Recipe all_kinds = method.restricted_to(options);
  Plan plan(options, all_kinds, x.rows(), x.cols());
  const Recipe recipe = all_kinds.for_rows(plan.search_rows).for_k(plan.ks.back());
  Projections projections(context, x, options, recipe, plan);
  Choice choice = choose(context, options, recipe, plan, projections);
  const Clustering& best = *choice.levels[0];
  const Cell& chosen = *best.chosen;

  FitResult result;
  const Posterior answers = publish(context, best, result);
  result.responsibilities = flatten(answers.responsibilities);
  result.labels = answers.labels;
  result.log_likelihood = answers.log_likelihood;
  result.converged = best.run.outcome == Outcome::Converged;
  result.n_iter = best.run.iterations;
  result.scaling = chosen.view->embedding->scaling;
  result.covariance = chosen.covariance;
  result.evidence = std::move(choice.evidence);
  result.selection = best_candidates(result.evidence);
  result.separation = flatten(best.separation.pairs());
  result.levels = {{best.k, result.labels}};
  for (; choice.levels.size() > 1; choice.levels.erase(choice.levels.begin() + 1)) {
    FitResult other;
    result.levels.push_back(
        {choice.levels[1]->k, publish(context, *choice.levels[1], other).labels});
  }

  const bool principal = options.projection == Projection::Pca;
  Projections::Preparation& preparation = projections.preparation(best.k);
  auto model = std::make_shared<Model>();
  model->input = std::move(preparation.model);
  model->batch = options.batch;
  model->allow_missing = options.allow_missing;
  model->dof = best.run.mixture.dof;
  model->subsample_labels =
      subsample_labels(best.search(), chosen, all_rows(chosen), result.labels);
  result.sample_stability =
      sample_stability(model->subsample_labels, result.labels, options.n_subsamples);
  learn_new_rows(context, *chosen.view->embedding, x.cols(), principal, answers, *model, result);

  result.warnings = outlier_warnings(x, best, result, chosen.view->embedding->radii,
                                     model->map.table.rightCols(1));
  for (std::string& text : warnings_of(best)) result.warnings.push_back(std::move(text));
  for (const std::string& text :
       {principal ? depth_warning(x, best, model->map) : "",
        confounding_warning(Batches(options.batch, x.rows()), model->input.offsets,
                            *chosen.view->embedding, result, best.separation.clouds(),
                            plan.ks.back() > 1 && !convinces(best))}) {
    if (!text.empty()) result.warnings.push_back(text);
  }
  const auto& too_little = preparation.prepared.coverage.warnings;
  result.warnings.insert(result.warnings.end(), too_little.begin(), too_little.end());
  result.model = std::move(model);
  context.end_stage();
  return result;
}

}  // namespace detail

FitResult fit(const MatrixView& x, const FitOptions& options, const Execution& execution) {
  detail::Context context(execution);
  return detail::fit(context, *detail::make_fastest_source(context, x), options,
                     detail::Recipe::of(options.method));
}

}  // namespace mcap
