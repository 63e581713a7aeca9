// The fit from end to end: project, search, choose, fit, and prepare for new rows.
#include "api/model.hpp"
#include "prediction/scale_check.hpp"
#include "selection/clustering.hpp"
#include "selection/final_fit.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {
namespace {

/// The search in PCA's embeddings, or in the best of the random projections.
std::unique_ptr<Clustering> best_search(Context& context, const Source& x,
                                        const FitOptions& options, const Recipe& recipe) {
  const Plan plan(options, recipe, x.rows(), x.cols());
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
  const std::unique_ptr<Clustering> clustering =
      best_search(context, x, options, recipe.restricted_to(options));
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

  auto model = std::make_shared<Model>();
  model->dof = run.mixture.dof;
  model->subsample_labels =
      subsample_labels(clustering->search(), chosen, clustering->rows, result.labels);
  result.sample_stability =
      sample_stability(model->subsample_labels, result.labels, options.n_subsamples);
  model->usual_radii = usual_radii(embedding.radii);
  if (options.projection == Projection::Pca) {
    model->new_rows =
        fit_new_row_model(context, embedding, x.cols(), run.mixture, answers.memberships);
  }
  model->map = embedding.finish(std::max<Index>(result.q, model->new_rows.scores_needed()));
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
