#include "selection/problem.hpp"

#include <algorithm>
#include <optional>

namespace mcap::detail {

Em<float> Problem::em(const Points<float>& points) const {
  return {context, points, k, q, recipe.em, view.standardisation.scale};
}

Starter Problem::starter(const Points<float>& points) const {
  return {points, q, view.standardisation.scale, recipe.resist};
}

void Problem::advance(Em<float>& em, Run<float>& run, bool trial) const {
  const int iterations = trial ? recipe.trial_iterations : recipe.search_iterations;
  em.advance(run, recipe.search_tolerance, std::min(iterations, options.max_iter));
}

Run<float> Problem::start(const Starter& starter, std::uint64_t seed, Index stream,
                          Index index) const {
  const Timer timer(context.profile(), "starts");
  Random random(seed, Stream::Start, {k, q, stream, index});
  return Run<float>(
      starter.draw(recipe.starts[index % length(recipe.starts)], k, random).memberships(k));
}

Run<float> Problem::solve(const Points<float>& points, Index stream, const Draws* given) const {
  std::optional<Timer> timer(std::in_place, context.profile(), "starts");
  std::optional<Starter> own;
  if (given == nullptr) own = starter(points);
  Em<float> steps = em(points);
  timer.reset();
  std::vector<Run<float>> runs;
  for (Index i = 0; i < (own ? n_starts() : length(*given)); ++i) {
    runs.push_back(own ? start(*own, options.seed, stream, i)
                       : Run<float>((*given)[i].memberships(k)));
    advance(steps, runs.back(), true);
  }
  rank_runs(runs);
  // A leader that collapses late gives its place to the next.
  int finished = 0;
  for (Run<float>& run : runs) {
    advance(steps, run);
    if (run.alive() && ++finished == recipe.leaders) break;
  }
  rank_runs(runs);
  return std::move(runs.front());
}

void rank_runs(std::vector<Run<float>>& runs) {
  std::stable_sort(runs.begin(), runs.end(), [](const Run<float>& a, const Run<float>& b) {
    return a.log_likelihood > b.log_likelihood;
  });
}

}  // namespace mcap::detail
