// The fit from end to end: prepare, project, search, choose, fit, and learn about new rows.
#include "api/fit.hpp"

#include "selection/clustering.hpp"
#include "selection/final_fit.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {
namespace {

/// The search in PCA's embeddings, or in the best of the random projections.
std::unique_ptr<Clustering> best_search(Context& context, const Source& x,
                                        const FitOptions& options, const Recipe& recipe,
                                        const Plan& plan) {
  const bool pca = options.projection == Projection::Pca;
  const bool exact = options.method == Method::Paper || !plan.default_qs;
  std::unique_ptr<Clustering> best;
  // With few features, a sparse projection can miss all that vary; then another is drawn.
  const Index most_draws = pca ? 1 : options.n_projections + 20;
  for (Index draw = 0; draw < (best ? options.n_projections : most_draws); ++draw) {
    std::vector<Embedding> embeddings =
        pca ? principal_components(
                  context, x, {plan.dims, recipe.scalings, exact, recipe.resist, plan.ks.back()})
            : random_projection(context, x, plan.dims, options.projection, options.seed, draw);
    if (embeddings.empty()) continue;
    auto next = std::make_unique<Clustering>(context, options, plan, recipe, std::move(embeddings));
    if (!best || next->strength() > best->strength()) best = std::move(next);
  }
  require(best != nullptr, "X has no variance", pca ? "" : " along this random projection",
          ": its rows are all the same, to within 1e-100. Check that samples are rows, and that "
          "the right values were loaded",
          pca ? "." : ", or use PCA.");
  return best;
}

}  // namespace

FitResult fit(Context& context, const Source& x, const FitOptions& options, const Recipe& recipe) {
  const Recipe chosen_recipe = recipe.restricted_to(options);
  const Plan plan(options, chosen_recipe, x.rows(), x.cols());
  auto model = std::make_shared<Model>();
  const Prepared prepared(context, x, options, chosen_recipe.scalings, model->input);
  const std::unique_ptr<Clustering> clustering =
      best_search(context, prepared.source(), options, chosen_recipe, plan);
  clustering->conclude();
  const Cell& chosen = *clustering->chosen;
  const Embedding& embedding = *chosen.view->embedding;
  const Run<double>& run = clustering->run;

  FitResult result;
  publish(run.mixture, chosen.view->standardisation, result);
  const Matrix scores = embedding.scores.leftCols(result.q);
  const Posterior answers = posterior(context, mixture_of(result, run.mixture.dof), scores);
  result.embedding = flatten(scores);
  result.responsibilities = flatten(answers.responsibilities);
  result.labels = answers.labels;
  result.log_likelihood = answers.log_likelihood;
  result.converged = run.outcome == Outcome::Converged;
  result.n_iter = run.iterations;
  result.scaling = chosen.evidence.scaling;
  result.covariance = chosen.evidence.covariance;
  result.evidence = clustering->evidence();
  result.selection = clustering->selection();
  result.warnings = clustering->warnings(result.labels);
  const auto& too_little = prepared.coverage.warnings;
  result.warnings.insert(result.warnings.end(), too_little.begin(), too_little.end());

  model->batch = options.batch;
  model->allow_missing = options.allow_missing;
  model->dof = run.mixture.dof;
  model->subsample_labels =
      subsample_labels(clustering->search(), chosen, clustering->rows, result.labels);
  result.sample_stability =
      sample_stability(model->subsample_labels, result.labels, options.n_subsamples);
  learn_new_rows(context, embedding, x.cols(), options.projection == Projection::Pca, answers,
                 *model, result);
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
