#include "selection/ground.hpp"

#include <algorithm>
#include <set>

#include "selection/agreement.hpp"
#include "selection/scores.hpp"

namespace mcap::detail {
namespace {

/// Adds the keys that are new, and returns their entries.
template <class Map>
std::vector<typename Map::iterator> add_new(Map& map, const std::vector<Ground::Key>& keys) {
  std::vector<typename Map::iterator> added;
  for (const Ground::Key& key : keys) {
    if (const auto [entry, fresh] = map.try_emplace(key); fresh) added.push_back(entry);
  }
  return added;
}

}  // namespace

Ground::Ground(Context& context, const FitOptions& options, const Plan& plan, int k, Recipe recipe,
               int subsamples, const std::vector<Embedding>& embeddings)
    : rows(searched_rows(context, embeddings[0].scores, plan, k, options.seed)),
      splits(draw_splits(plan, options.seed, subsamples, recipe.contest.rotate)),
      views(std::min(embeddings.size(), recipe.scalings.size())),
      context_(context),
      options_(options),
      plan_(plan),
      recipe_(std::move(recipe)) {
  for (Index i = 0; i < length(rows) && !options.batch.empty(); ++i)
    batch.push_back(options.batch[rows[i]]);
  context.parallel_for(length(views), [&](Index v, int) {
    const Matrix scores = take_rows(embeddings[v].scores, rows);
    views[v].embedding = &embeddings[v];
    views[v].standardisation = Standardisation::of(context, scores);
    views[v].rows = views[v].standardisation.apply(scores);
    views[v].train.resize(splits.size());
    views[v].held_out.resize(splits.size());
  });
}

void Ground::prepare(const std::vector<Key>& baselines, const std::vector<Key>& starts) {
  std::set<std::pair<View*, Index>> lacking;
  for (const auto& [view, q, b] : baselines) {
    if (view->train[b].count() == 0) lacking.emplace(view, b);
  }
  const std::vector<std::pair<View*, Index>> points(lacking.begin(), lacking.end());
  context_.parallel_for(length(points), [&](Index i, int) {
    const auto [view, b] = points[i];
    view->train[b] = Points<float>(view->rows, splits[b].train);
    view->held_out[b] = Points<float>(view->rows, splits[b].held_out);
  });
  const auto undrawn = add_new(starts_, starts);
  const auto unfitted = add_new(baselines_, baselines);
  context_.parallel_for(length(undrawn) + length(unfitted), [&](Index i, int) {
    if (const Index j = i - length(undrawn); j >= 0) {
      unfitted[j]->second = fit_baseline(unfitted[j]->first);
    } else {
      undrawn[i]->second = draw_starts(undrawn[i]->first);
    }
  });
}

Ground::Baseline Ground::fit_baseline(const Key& key) const {
  const auto [view, q, b] = key;
  Problem problem{context_, options_, single_component(), *view, 1, q};
  if (recipe_.frugal) problem.recipe.search_tolerance = kFrugalTolerance;
  const Run<float> run = problem.solve(view->train[b], b);
  const Timer timer(context_.profile(), "scoring");
  Baseline out;
  if (!run.alive()) return out;
  const Vector plain = held_out_fit(context_, view->held_out[b], run.mixture).log_density;
  for (const Covariance covariance : recipe_.covariances) {
    out[covariance] = plain;
    const double roundness = recipe_.with(covariance).em.roundness;
    if (roundness == 0) continue;
    // Or a mixture would earn credit merely for being regularised.
    std::vector<Mixture> others(recipe_.beat_own_axes ? 2 : 1, run.mixture);
    make_rounder(others[0].scale(0), view->standardisation.scale, roundness);
    if (recipe_.beat_own_axes) {
      others[1].scale(0) *= 1 - roundness;
      others[1].scale(0).diagonal() = run.mixture.scale(0).diagonal();
    }
    for (const Mixture& other : others) {
      const Vector density = held_out_fit(context_, view->held_out[b], other).log_density;
      if (density.sum() > out[covariance].sum()) out[covariance] = density;
    }
  }
  return out;
}

/// k-means on the scores, whose later dimensions hardly count: so one q serves every model.
Draws Ground::draw_starts(const Key& key) const {
  const Timer timer(context_.profile(), "starts");
  const auto [view, clusters, b] = key;
  const Index k = clusters;
  const bool whole = b == kWholeSample;
  const Index q =
      std::min<Index>(view->rows.cols(), plan_.qs.empty() ? 2 * k + 2 : plan_.qs.back());
  const Points<float> all = whole ? Points<float>(view->rows.leftCols(q)) : Points<float>();
  const Starter starter(whole ? all : view->train[b], q, view->standardisation.scale,
                        recipe_.resist, kCommonRounds);
  const int usual = whole ? recipe_.n_shared_whole_starts : recipe_.n_shared_starts;
  Draws draws;
  for (Index i = 0; i < options_.n_starts.value_or(usual); ++i) {
    Random random(whole ? 0 : options_.seed, Stream::Start, {k, q, b, i});  // See Contest::vote.
    Draw draw = starter.draw(Start::Scores, k, random);
    const auto repeats = [&](const Draw& other) {
      return adjusted_rand(contingency(draw.labels, k, other.labels, k)) >= kSameStart;
    };
    if (std::none_of(draws.begin(), draws.end(), repeats)) draws.push_back(std::move(draw));
  }
  return draws;
}

}  // namespace mcap::detail
