#include "selection/final_fit.hpp"

#include <algorithm>

#include "selection/agreement.hpp"

namespace mcap::detail {
namespace {

constexpr Index kWholeSample = -1;  // The random stream that no subsample uses.

/// Starts [first, last) of the fresh ones followed by the subsamples' fits, best first.
std::vector<Run<float>> compete(const Problem& problem, const Evidence& chosen, Index first,
                                Index last) {
  const Index k = chosen.candidate.k, q = chosen.candidate.q, fresh = problem.n_starts();
  const Points<float> points(problem.rows.leftCols(q));
  const Starter starter(points, q, problem.scale, problem.recipe.resist);
  std::vector<Run<float>> runs(last - first);
  problem.context.parallel_for(last - first, [&](Index task, int) {
    const Index i = first + task;
    Run<float>& run = runs[task];
    run = i < fresh
              ? problem.start(starter, k, q, kWholeSample, i)
              : Run<float>(
                    Density<float>(problem.context, points, k, q).evaluate(chosen.fits[i - fresh]));
    Em<float> em(problem.context, points, k, q, problem.recipe.em, problem.scale);
    problem.advance(em, run);
  });
  rank_runs(runs);
  return runs;
}

/// Plain steps, so that the result is a fixed point whose labels are those that predict gives.
Em<double> final_em(const Problem& problem, const Points<double>& points, Index k, Index q) {
  EmRules rules = problem.recipe.em;
  rules.leave_out = false;
  rules.ridge *= 1e-5;  // The search's is sized for single precision.
  return {problem.context, points, k, q, rules, problem.scale};
}

}  // namespace

Run<double> final_fit(const Problem& problem, const Candidate& chosen, const Matrix& all_rows,
                      const Labels& start) {
  const Points<double> points(all_rows.leftCols(chosen.q));
  Run<double> run(Memberships<double>::of(start, chosen.k));
  final_em(problem, points, chosen.k, chosen.q)
      .advance(run, problem.options.tol, problem.options.max_iter);
  return run;
}

Run<double> final_fit(const Problem& problem, const Evidence& chosen, const Matrix& all_rows) {
  const Index k = chosen.candidate.k, q = chosen.candidate.q;
  const Points<double> points(all_rows.leftCols(q));
  Em<double> em = final_em(problem, points, k, q);

  const auto polish_best = [&](const std::vector<Run<float>>& runs) {
    Run<double> run;
    for (const Run<float>& rough : runs) {
      if (!rough.alive() || run.alive()) break;
      Density<double> density(problem.context, points, k, q);
      if (!density.measure(rough.mixture)) continue;
      run = Run<double>();
      density.posterior(run.memberships, rough.mixture.dof);
      if (points.count() == problem.rows.rows()) {
        run.memberships = {rough.memberships.responsibilities.cast<double>(),
                           rough.memberships.weights.cast<double>()};
      }
      em.advance(run, problem.options.tol, problem.options.max_iter);
    }
    return run;
  };
  const Index fresh = problem.n_starts(), all = fresh + length(chosen.fits);
  const Index tried = problem.recipe.share_starts ? all : fresh;
  Run<double> run = polish_best(compete(problem, chosen, 0, tried));
  if (!run.alive() && tried < all) run = polish_best(compete(problem, chosen, tried, all));
  return run;
}

MatrixOf<std::int32_t> subsample_labels(Context& context, const Evidence& chosen,
                                        const Matrix& all_rows, const Labels& labels) {
  const Index k = chosen.candidate.k, q = chosen.candidate.q, n = all_rows.rows();
  const Points<float> points(all_rows.leftCols(q));
  MatrixOf<std::int32_t> out(length(chosen.fits), n);
  context.parallel_for(out.rows(), [&](Index b, int) {
    const Labels own = Density<float>(context, points, k, q).evaluate(chosen.fits[b]).labels(n);
    const Labels name = match_labels(contingency(own, k, labels, k));
    for (Index i = 0; i < n; ++i) out(b, i) = name[own[i]];
  });
  return out;
}

}  // namespace mcap::detail
