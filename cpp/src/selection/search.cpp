#include "selection/search.hpp"

#include <algorithm>
#include <tuple>

#include "selection/agreement.hpp"

namespace mcap::detail {
namespace {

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

/// One cell on subsample b.
struct Search::Task {
  Cell* cell;
  Index b;
  Run<float> run = Run<float>();
  Labels labels = {};     ///< Of its own rows,
  Labels partition = {};  ///< and of all.
  Vector gains = {};

  const Points<float>& points() const { return cell->view->train[b]; }
  Ground::Key baseline() const { return {cell->view, cell->q, b}; }
  Ground::Key starts() const { return {cell->view, cell->k, b}; }
  void keep(Run<float> better) {
    run = std::move(better);
    if (run.alive()) labels = run.memberships.labels(points().count());
  }
};

Search::Search(Context& context, const FitOptions& options, const Plan& plan, int k, Recipe recipe,
               const std::vector<Embedding>& embeddings, const Search* earlier)
    : context(context),
      options(options),
      plan(plan),
      recipe(std::move(recipe)),
      ground(earlier != nullptr && this->recipe.frugal &&
                     earlier->views[0].embedding == embeddings.data()
                 ? earlier->ground
                 : std::make_shared<Ground>(context, options, plan, k, this->recipe,
                                            most_subsamples(), embeddings)) {}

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

// Own covariances start from their neighbours in q, which differ from one search to another.
void Search::adopt(const Search& earlier) {
  const auto model = [](const Cell& cell) {
    return std::tie(cell.view, cell.covariance, cell.k, cell.q);
  };
  for (Cell& cell : cells) {
    for (const Cell& known : earlier.cells) {
      if (model(known) == model(cell) && cell.covariance != Covariance::Own) cell = known;
    }
  }
}

bool Search::shares_starts(const Cell& cell) const {
  return recipe.share_starts && cell.covariance == Covariance::Own && cell.k > 1;
}

/// Starts each fit from its neighbours in q. They saw the same rows, so stability stays honest.
void Search::share_starts(std::vector<Task>& tasks) const {
  std::map<std::tuple<const View*, int, Index>, std::vector<const Task*>> families;
  std::vector<Task*> sharing;
  for (Task& task : tasks) {
    if (!shares_starts(*task.cell)) continue;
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
  context.parallel_for(length(sharing), [&](Index i, int) {
    if (better[i].alive()) sharing[i]->keep(std::move(better[i]));
    score(*sharing[i]);
  });
}

void Search::score(Task& task) const {
  if (!task.run.alive()) return;
  const Timer timer(context.profile(), "scoring");
  const Ground::Baseline& single = ground->baseline(task.baseline());
  HeldOut fit = held_out_fit(context, task.cell->view->held_out[task.b], task.run.mixture);
  if (!single.empty()) task.gains = fit.log_density - single.at(task.cell->covariance);
  const Split& split = ground->splits[task.b];
  task.partition.assign(plan.search_rows, -1);
  for (Index r = 0; r < length(split.train); ++r) task.partition[split.train[r]] = task.labels[r];
  for (Index r = 0; recipe.contest.rotate && r < length(split.held_out); ++r)
    task.partition[split.held_out[r]] = fit.labels[r];
  task.run.memberships = {};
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
  std::vector<Ground::Key> baselines, starts;
  for (const Task& task : tasks) {
    baselines.push_back(task.baseline());
    if (problem(*task.cell).has_common_starts()) starts.push_back(task.starts());
  }
  ground->prepare(baselines, starts);
  context.parallel_for(length(tasks), [&](Index i, int) {
    Problem own = problem(*tasks[i].cell);
    if (own.k == 1) own.recipe = single_component();
    const Draws* common = own.has_common_starts() ? &ground->starts(tasks[i].starts()) : nullptr;
    tasks[i].keep(own.solve(tasks[i].points(), tasks[i].b, common));
    if (!shares_starts(*tasks[i].cell)) score(tasks[i]);
    context.advance();
  });
  share_starts(tasks);

  for (Task& task : tasks) {
    Cell& cell = *task.cell;
    ++cell.n_subsamples;
    if (!task.run.alive()) continue;
    cell.partitions.push_back(std::move(task.partition));
    if (task.gains.size() > 0) cell.gains.add(ground->splits[task.b].held_out, task.gains);
    cell.fits.push_back(std::move(task.run.mixture));
  }
  context.parallel_for(length(chosen),
                       [&](Index i, int) { summarise(context, ground->batch, *chosen[i]); });
}

}  // namespace mcap::detail
