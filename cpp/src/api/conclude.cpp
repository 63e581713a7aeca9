#include "api/stages.hpp"
#include "assays/reports.hpp"
#include "selection/evidence.hpp"
#include "selection/final_fit.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// The result's k is 0 if every model collapses.
Concluded fit_all_rows(Clustering& clustering) {
  const Run<double> run = final_fit(clustering);
  if (!run.alive()) return {};
  const Specification& model = clustering.chosen()->model;
  const Search& search = clustering.search;
  const Embedding& embedding = search.embeddings[model.scaling];
  Concluded out;
  auto& [result, answers, dof] = out;
  publish(run.mixture, search.standardisations[model.scaling], result);
  const Matrix scores = embedding.scores.leftCols(result.q);
  dof = run.mixture.dof;
  answers = posterior(search.context, mixture_of(result, dof), scores);
  result.embedding = flatten(scores);
  result.responsibilities = flatten(answers.responsibilities);
  result.labels = answers.labels;
  result.log_likelihood = answers.log_likelihood;
  result.converged = run.outcome == Outcome::Converged;
  result.n_iter = run.iterations;
  result.scaling = embedding.scaling;
  result.weighting = embedding.weighting;
  result.covariance = model.covariance;
  return out;
}

}  // namespace

Concluded conclude(Context& context, Choice& choice) {
  context.begin_stage("final fit");
  Clustering& best = choice.best();
  Concluded out = fit_all_rows(best);
  FitResult& result = out.result;
  require_variety(result.k > 0, "X does not support k = ", best.k,
                  " clusters: every start lost one. Lower k.");
  result.levels = {{result.k, result.labels}};
  for (Index l = 1; l < length(choice.levels); ++l) {
    FitResult other = fit_all_rows(*choice.trials.at(choice.levels[l]).clustering).result;
    if (other.k > 0) result.levels.push_back({other.k, std::move(other.labels)});
  }
  best.finish();
  result.evidence = evidence_of(choice);
  result.selection = best_candidates(result.evidence);
  return out;
}

void learn(Context& context, const Source& x, const Projections& projections, const Choice& choice,
           const Posterior& answers, Model& model, FitResult& result) {
  const Search& search = choice.best().search;
  const Specification& chosen = choice.best().chosen()->model;
  learn_new_rows(context, search.embeddings[chosen.scaling], projections.study, x.cols(),
                 projections.are_principal(), answers, model, result);
  if (!projections.joint) return;
  const Index dims = search.plan.dims(result.k);
  projections.joint->describe(dims, chosen.scaling, model);
  result.assays =
      assay_reports(context, *projections.joint, dims, chosen, search.plan.settings, result.labels);
}

}  // namespace mcap::detail
