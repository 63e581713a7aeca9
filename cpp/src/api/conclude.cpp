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
  const Index count = length(choice.levels);
  Concluded out;
  std::vector<Level> levels(count);
  // With many rows each level takes much memory, and has work for all threads.
  const bool many_rows = best.search.embeddings[0].scores.rows() > length(best.search.rows);
  context.parallel_ranges(count, many_rows ? count : 1, [&](Index first, Index size) {
    for (Index l = first; l < first + size; ++l) {
      Concluded own = fit_all_rows(*choice.trials.at(choice.levels[l]).clustering);
      levels[l] = {own.result.k, own.result.labels};
      if (l > 0) continue;  // The first level is the chosen k.
      require_variety(own.result.k > 0, "X does not support k = ", best.k,
                      " clusters: every start lost one. Lower k.");
      out = std::move(own);
      best.finish();
    }
  });
  FitResult& result = out.result;
  for (Level& level : levels) {
    if (level.k > 0) result.levels.push_back(std::move(level));
  }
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
