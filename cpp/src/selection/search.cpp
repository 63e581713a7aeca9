#include "selection/search.hpp"

#include <algorithm>
#include <optional>
#include <tuple>

#include "selection/agreement.hpp"

namespace mcap::detail {
namespace {

Run<float> fit_afresh(const Problem& problem, const Points<float>& points, Index stream) {
  std::optional<Timer> timer(std::in_place, problem.context.profile(), "starts");
  const Starter starter = problem.starter(points);
  Em<float> em = problem.em(points);
  timer.reset();
  std::vector<Run<float>> runs;
  for (Index i = 0; i < problem.n_starts(); ++i) {
    runs.push_back(problem.start(starter, problem.options.seed, stream, i));
    problem.advance(em, runs.back(), true);
  }
  rank_runs(runs);
  // A leader that collapses late gives its place to the next.
  int finished = 0;
  for (Run<float>& run : runs) {
    problem.advance(em, run);
    if (run.alive() && ++finished == problem.recipe.leaders) break;
  }
  rank_runs(runs);
  return std::move(runs.front());
}

/// One component is a t under either method: heavy tails would spoil a Gaussian's fit.
Recipe single_component() { return Recipe::of(Method::Robust).lenient(); }

void summarise(Context& context, const Labels& batch, Cell& cell) {
  if (cell.fits.size() < 2) return;
  cell.entropy = 0;
  for (const Mixture& fit : cell.fits) {
    cell.entropy -=
        fit.weights.dot(fit.weights.array().log().matrix()) / static_cast<double>(cell.fits.size());
  }
  cell.stability = stability(context, cell.partitions, cell.k, cell.n_subsamples);
  std::tie(cell.gain, cell.gain_error) = cell.gains.mean_and_error();
  cell.echo = echo(cell.partitions[0], cell.k, batch);
  if (cell.k == 1) cell.gain = cell.gain_error = 0;
}

}  // namespace

bool Cell::gains_by(double errors) const {
  return view->rows.rows() >= kSmallCluster * k && stability >= kLeastStability &&
         gain > std::max(kGainFloor, errors * gain_error);
}

Labels Cell::partition() const {
  return whole.empty() ? partitions[0] : whole[0].memberships.labels(view->rows.rows());
}

Cells alive(Cells cells) {
  cells.erase(
      std::remove_if(cells.begin(), cells.end(), [](const Cell* cell) { return !cell->alive(); }),
      cells.end());
  return cells;
}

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
  return Run<float>(starter.draw(recipe.starts[index % length(recipe.starts)], k, random));
}

void rank_runs(std::vector<Run<float>>& runs) {
  std::stable_sort(runs.begin(), runs.end(), [](const Run<float>& a, const Run<float>& b) {
    return a.log_likelihood > b.log_likelihood;
  });
}

/// One cell on subsample b.
struct Search::Task {
  Cell* cell;
  Index b;
  Run<float> run = Run<float>();
  Labels labels = {}, held_out_labels = {};
  Vector gains = {};

  const Points<float>& points() const { return cell->view->train[b]; }
  void keep(Run<float> better) {
    run = std::move(better);
    if (run.alive()) labels = run.memberships.labels(points().count());
  }
};

Search::Search(Context& context, const FitOptions& options, const Plan& plan, int k, Recipe recipe,
               const std::vector<Embedding>& embeddings)
    : context(context),
      options(options),
      plan(plan),
      recipe(std::move(recipe)),
      rows(searched_rows(context, embeddings[0].scores, plan, k, options.seed)),
      views(std::min(embeddings.size(), this->recipe.scalings.size())),
      splits_(draw_splits(plan, options.seed, most_subsamples(), this->recipe.contest.rotate)) {
  for (Index i = 0; i < length(rows) && !options.batch.empty(); ++i)
    batch_.push_back(options.batch[rows[i]]);
  context.parallel_for(length(views), [&](Index v, int) {
    const Matrix scores = take_rows(embeddings[v].scores, rows);
    views[v].embedding = &embeddings[v];
    views[v].standardisation = Standardisation::of(context, scores);
    views[v].rows = views[v].standardisation.apply(scores);
    views[v].train.resize(splits_.size());
    views[v].held_out.resize(splits_.size());
  });
}

int Search::subsamples_to_test(Index count) const {
  return static_cast<int>(
      std::max<Index>(kFewestSubsamples, ceil_div(count, plan.search_rows - plan.subsample_rows)));
}

int Search::most_subsamples() const {
  const int given = options.n_subsamples;
  if (!recipe.contest.heats) return given;
  return std::clamp(subsamples_to_test(kFinalRows), given, kDisputeMultiple * given);
}

Cells Search::enter(int k, const std::function<std::vector<int>(Covariance, Index)>& grid) {
  // Own covariances cost the most, so they get one view: the standardised one, if there are
  // several.
  const View& view_for_own = views[views.size() > 1 ? 1 : 0];
  Cells entered;
  for (View& view : views) {
    for (const Covariance covariance : recipe.covariances) {
      if (covariance == Covariance::Own && &view != &view_for_own) continue;
      for (const int q : grid(covariance, view.rows.cols()))
        entered.push_back(
            &cells.emplace_back(Cell{&view, covariance, k, q, GainTally(plan.search_rows)}));
    }
  }
  return entered;
}

Problem Search::problem(const Cell& cell) const {
  return {context, options, recipe.with(cell.covariance), *cell.view, cell.k, cell.q};
}

Search::Baseline Search::baseline(const View& view, int q, Index b) const {
  const Run<float> run =
      fit_afresh({context, options, single_component(), view, 1, q}, view.train[b], b);
  const Timer timer(context.profile(), "scoring");
  Baseline out;
  if (!run.alive()) return out;
  const Vector plain = held_out_fit(context, view.held_out[b], run.mixture).log_density;
  for (const Covariance covariance : recipe.covariances) {
    out[covariance] = plain;
    const double roundness = recipe.with(covariance).em.roundness;
    if (roundness == 0) continue;
    // Or a mixture would earn credit merely for being regularised.
    std::vector<Mixture> others(recipe.beat_own_axes ? 2 : 1, run.mixture);
    make_rounder(others[0].scale(0), view.standardisation.scale, roundness);
    if (recipe.beat_own_axes) {
      others[1].scale(0) *= 1 - roundness;
      others[1].scale(0).diagonal() = run.mixture.scale(0).diagonal();
    }
    for (const Mixture& other : others) {
      const Vector density = held_out_fit(context, view.held_out[b], other).log_density;
      if (density.sum() > out[covariance].sum()) out[covariance] = density;
    }
  }
  return out;
}

/// Makes the points and the baselines that the tasks need, and that no earlier ones did.
void Search::prepare(std::vector<Task>& tasks) {
  std::vector<std::pair<View*, Index>> points;
  std::vector<decltype(baselines_)::iterator> missing;
  for (const Task& task : tasks) {
    const std::pair key{task.cell->view, task.b};
    if (task.points().count() == 0 && std::find(points.begin(), points.end(), key) == points.end())
      points.push_back(key);
    const auto [entry, added] = baselines_.try_emplace({task.cell->view, task.cell->q, task.b});
    if (added) missing.push_back(entry);
  }
  context.parallel_for(length(points), [&](Index i, int) {
    const auto [view, b] = points[i];
    view->train[b] = Points<float>(view->rows, splits_[b].train);
    view->held_out[b] = Points<float>(view->rows, splits_[b].held_out);
  });
  context.parallel_for(length(missing), [&](Index i, int) {
    const auto [view, q, b] = missing[i]->first;
    missing[i]->second = baseline(*view, q, b);
  });
}

/// Starts each fit from its neighbours in q. They saw the same rows, so stability stays honest.
void Search::share_starts(std::vector<Task>& tasks) const {
  std::map<std::tuple<const View*, int, Index>, std::vector<const Task*>> families;
  std::vector<Task*> sharing;
  for (Task& task : tasks) {
    if (task.cell->covariance != Covariance::Own || task.cell->k == 1) continue;
    families[{task.cell->view, task.cell->k, task.b}].push_back(&task);
    sharing.push_back(&task);
  }
  std::vector<Run<float>> better(sharing.size());
  context.parallel_for(length(sharing), [&](Index i, int) {
    const Task& task = *sharing[i];
    const Problem own = problem(*task.cell);
    const auto& family = families.at({task.cell->view, task.cell->k, task.b});
    const Index place = std::find(family.begin(), family.end(), &task) - family.begin();
    for (const Index next : {place + 1, place - 1}) {
      if (next < 0 || next >= length(family) || !family[next]->run.alive()) continue;
      if (task.run.alive() &&
          adjusted_rand(contingency(task.labels, own.k, family[next]->labels, own.k)) == 1)
        continue;
      Em<float> em = own.em(task.points());
      Run<float> run(family[next]->run.memberships);
      own.advance(em, run);
      if (run.log_likelihood > std::max(task.run.log_likelihood, better[i].log_likelihood))
        better[i] = std::move(run);
    }
  });
  for (Index i = 0; i < length(sharing); ++i) {
    if (better[i].alive()) sharing[i]->keep(std::move(better[i]));
  }
}

void Search::extend(const Cells& chosen, int count) {
  std::vector<Task> tasks;
  for (Cell* cell : chosen) {
    for (Index b = cell->n_subsamples; b < count; ++b) tasks.push_back({cell, b});
  }
  // The largest first, so that the small tasks fill the gaps at the end.
  const auto size = [](const Task& task) {
    return std::pair{task.cell->covariance == Covariance::Own, task.cell->q};
  };
  std::stable_sort(tasks.begin(), tasks.end(),
                   [&](const Task& a, const Task& b) { return size(a) > size(b); });
  if (tasks.empty()) return;
  prepare(tasks);
  context.parallel_for(length(tasks), [&](Index i, int) {
    Problem own = problem(*tasks[i].cell);
    if (own.k == 1) own.recipe = single_component();
    tasks[i].keep(fit_afresh(own, tasks[i].points(), tasks[i].b));
    context.advance();
  });
  if (recipe.share_starts) share_starts(tasks);

  context.parallel_for(length(tasks), [&](Index i, int) {
    const Timer timer(context.profile(), "scoring");
    Task& task = tasks[i];
    const Baseline& single = baselines_.at({task.cell->view, task.cell->q, task.b});
    if (!task.run.alive()) return;
    HeldOut fit = held_out_fit(context, task.cell->view->held_out[task.b], task.run.mixture);
    task.held_out_labels = std::move(fit.labels);
    if (!single.empty()) task.gains = fit.log_density - single.at(task.cell->covariance);
  });
  for (Task& task : tasks) {
    Cell& cell = *task.cell;
    ++cell.n_subsamples;
    if (!task.run.alive()) continue;
    const Split& split = splits_[task.b];
    Labels& labels = cell.partitions.emplace_back(plan.search_rows, -1);
    for (Index r = 0; r < length(split.train); ++r) labels[split.train[r]] = task.labels[r];
    for (Index r = 0; recipe.contest.rotate && r < length(split.held_out); ++r) {
      labels[split.held_out[r]] = task.held_out_labels[r];
    }
    if (task.gains.size() > 0) cell.gains.add(split.held_out, task.gains);
    cell.fits.push_back(std::move(task.run.mixture));
  }
  context.parallel_for(length(chosen),
                       [&](Index i, int) { summarise(context, batch_, *chosen[i]); });
}

}  // namespace mcap::detail
