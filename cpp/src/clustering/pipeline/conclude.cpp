#include <cmath>

#include "clustering/pipeline/stages.hpp"
#include "clustering/search/last_mixture.hpp"
#include "clustering/search/levels.hpp"
#include "clustering/search/paper.hpp"
#include "clustering/search/search.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// The result's k is 0 if the mixture collapses.
Concluded fit_all_rows(Context& context, const Plan& plan, Projections& all,
                       const Solution& solution) {
  Projections& projections = all.of(solution);
  const Sample& sample = projections.sample(solution.k);
  const std::vector<Embedding>& embeddings = projections.embeddings(solution.k);
  Concluded out{solution, solution.answer
                              ? *solution.answer
                              : last_mixture(context, plan, sample, embeddings, solution)};
  const Run<double>& run = out.answer.run;
  if (!run.alive()) return out;
  FitResult& result = out.result;
  const Embedding& embedding = embeddings[out.answer.embedding];
  publish(run.mixture, sample.units[out.answer.embedding], result);
  out.posterior =
      posterior(context, mixture_of(result, run.mixture.dof), embedding.scores.leftCols(result.q));
  result.labels = out.posterior.labels;
  result.log_likelihood = out.posterior.log_likelihood;
  result.converged = run.outcome == Outcome::Converged;
  result.n_iter = run.iterations;
  result.scaling = embedding.scaling;
  result.weighting = embedding.weighting;
  result.covariance = out.answer.covariance;
  return out;
}

Concluded one_cluster(Context& context, const Plan& plan, Projections& projections) {
  const Sample& sample = projections.sample(1);
  const Solution whole{1, Ensemble::Means, Labels(sample.size(), 0)};
  Concluded out =
      fit_all_rows(context, plan, projections,
                   plan.published() ? paper(context, plan, sample, 1).value_or(whole) : whole);
  out.result.p_values = {1};
  out.result.separation = {0};
  out.in_position = Matrix::Zero(1, 1);
  return out;
}

/// Gives the result both verdicts on each pair of its clusters.
Level tested(Projections& projections, Concluded& level) {
  FitResult& result = level.result;
  Report found =
      projections.of(level.solution).reporter(result.k, result.labels, result.k).report();
  result.p_value = std::min(found.p_value * projections.picked_from(level.solution), 1.0);
  result.p_values = flatten(found.p_values);
  result.separation = flatten(found.separation);
  level.in_position = std::move(found.in_position);
  return {result.k, result.labels, result.p_value, widest_valley(found.separation, result.labels)};
}

void tabulate(const Plan& plan, const Choice& choice, FitResult& result) {
  if (plan.offers(1)) {
    const Index q = result.k == 1
                        ? result.q
                        : std::min<Index>(result.q, plan.qs.empty() ? kFewestDims : plan.qs[0]);
    result.selection.push_back({1, static_cast<int>(q), 1});
  }
  for (const Index at : best_at_each_k(choice.tried)) {
    const std::vector<Candidate>& rows = choice.tried[at].stabilities;
    result.selection.insert(result.selection.end(), rows.begin(), rows.end());
  }
  for (const Solution& solution : choice.tried)
    result.evidence.push_back({solution.k, solution.alone < 0 ? solution.ensemble : Ensemble::Alone,
                               solution.agreement, solution.supported_entropy, solution.score});
  std::stable_sort(result.evidence.begin(), result.evidence.end(),
                   [](const Evidence& a, const Evidence& b) { return a.k < b.k; });
}

}  // namespace

std::optional<Concluded> conclude(Context& context, const Plan& plan, Projections& projections,
                                  const Choice& choice, Scope scope) {
  // A valley is 1 at most, so a lower score needs no mixture to show that it has none.
  if (scope == Scope::Cluster &&
      (choice.levels.empty() || choice.tried[choice.levels[0]].score < kLeastValley))
    return {};
  context.begin_stage("final fit");
  const Index count = length(choice.levels);
  std::vector<Concluded> fits(count);
  std::vector<Level> levels(count);
  // With many rows each level takes much memory, and has work for all threads.
  const bool many_rows = plan.search_rows < plan.rows;
  context.parallel_ranges(
      count, many_rows ? std::max<Index>(count, 1) : 1, [&](Index first, Index size) {
        for (Index l = first; l < first + size; ++l) {
          Concluded& fitted = fits[l] =
              fit_all_rows(context, plan, projections, choice.tried[choice.levels[l]]);
          const FitResult& result = fitted.result;
          if (result.k == 0) continue;
          if (l == 0) {
            levels[l] = tested(projections, fitted);
            continue;
          }
          fitted.posterior = {};
          const double p =
              projections.of(fitted.solution).reporter(result.k, result.labels, result.k).p_value();
          levels[l] = {result.k, result.labels,
                       std::min(p * projections.picked_from(fitted.solution), 1.0), NAN};
        }
      });
  require_variety(count > 0 ? levels[0].k > 0 : plan.offers(1),
                  "X does not support k = ", count > 0 ? fits[0].solution.k : plan.ks.front(),
                  " clusters: every start lost one. Lower k.");

  bool one = plan.offers(1);
  for (Index l = 0; l < count && one; ++l) {
    if (levels[l].k == 0) continue;
    if (l > 0) levels[l] = tested(projections, fits[l]);
    one = fits[l].solution.score * levels[l].separation <
          kLeastValley * projections.picked_from(fits[l].solution);
  }
  levels.erase(
      std::remove_if(levels.begin(), levels.end(), [](const Level& level) { return level.k == 0; }),
      levels.end());
  if (one && scope == Scope::Cluster) return {};
  Concluded out = one ? one_cluster(context, plan, projections) : std::move(fits[0]);
  FitResult& result = out.result;
  if (one) {
    // The best partition has a valley, and only its low agreement has kept it out.
    if (count > 0 && levels[0].separation >= kLeastSeparation &&
        levels[0].separation * fits[0].solution.supported_entropy >= kLeastValley)
      out.near_miss = levels[0].k;
    levels.insert(levels.begin(), {1, result.labels});
    levels.resize(std::min(length(levels), kMostLevels));
  }
  result.levels = std::move(levels);
  result.embedding = flatten(projections.of(out.solution)
                                 .embeddings(result.k)[out.answer.embedding]
                                 .scores.leftCols(result.q));
  result.responsibilities = flatten(out.posterior.responsibilities);
  tabulate(plan, choice, result);
  return out;
}

}  // namespace mcap::detail
