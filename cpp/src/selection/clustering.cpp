#include "selection/clustering.hpp"

#include <algorithm>
#include <utility>

#include "selection/final_fit.hpp"
#include "selection/race.hpp"

namespace mcap::detail {

Clustering::Clustering(Context& context, const FitOptions& options, const Plan& plan, int k,
                       const Recipe& recipe, Embeddings embeddings, const Search* earlier)
    : k(k),
      plain(plain_partition(context, embeddings->front().scores, k, options.method)),
      embeddings_(std::move(embeddings)) {
  run_race(context, options, plan, plain ? recipe.shapeless() : recipe.for_k(k), earlier);
}

void Clustering::run_race(Context& context, const FitOptions& options, const Plan& plan,
                          const Recipe& recipe, const Search* earlier) {
  search_ = std::make_unique<Search>(context, options, plan, k, recipe, *embeddings_, earlier);
  cells = search_->enter(k, [&](Covariance covariance, Index rank) {
    std::vector<int> grid = plan.grid(covariance, k, rank);
    // On many rows a shared covariance changes little with q, so its two ends will do.
    if (recipe.frugal && covariance != Covariance::Own && plan.qs.empty() && grid.size() > 2)
      return std::vector{grid.front(), grid.back()};
    return grid;
  });
  if (earlier != nullptr) search_->adopt(*earlier);
  ranking = race(*search_, cells);
}

double Clustering::strength() const {
  double best = -1;
  for (const Standing& standing : ranking) best = std::max(best, detail::strength(*standing.cell));
  return best;
}

Labels Clustering::labels_in(const Search& search) const {
  Labels own;
  for (const Index i : search.rows) own.push_back(labels[i]);
  return own;
}

/// Takes the smallest q at which the mixture keeps the partition.
bool Clustering::follow(const Labels& partition) {
  for (Cell* cell : cells) {
    if (cell->fits.empty()) continue;
    run = final_fit(*search_, *cell, all_rows(*cell), partition);
    if (!run.alive() || run.memberships.labels(length(partition)) != partition) continue;
    chosen = cell;
    // Distances chose it, and not the subsamples.
    ranking = {{cell, 1, 1}};
    for (Cell* other : alive(cells)) {
      if (other != cell) ranking.push_back({other, 1, 0});
    }
    return true;
  }
  return false;
}

bool Clustering::fit_best() {
  search_->context.begin_stage("final fit");
  if (plain && follow(plain->labels)) return true;
  plain.reset();
  for (; !ranking.empty(); ranking.erase(ranking.begin())) {
    complete(*search_, {ranking[0].cell});
    chosen = ranking[0].cell;
    run = final_fit(*search_, *chosen, all_rows(*chosen));
    if (run.alive()) return true;
  }
  return false;
}

bool Clustering::conclude() {
  regularised = !fit_best();
  if (regularised) {
    run_race(search_->context, search_->options, search_->plan, search_->recipe.lenient());
    if (!fit_best()) return false;
  }
  structure = std::any_of(search_->cells.begin(), search_->cells.end(), [&](const Cell& cell) {
    return cell.n_subsamples >= search_->options.n_subsamples &&
           shows_structure(cell, search_->recipe);
  });
  const Indices order = run.mixture.heaviest_first();
  Labels place(k);
  for (std::int32_t j = 0; j < k; ++j) place[order[j]] = j;
  labels = std::exchange(run.memberships, {}).labels(embeddings_->front().scores.rows());
  for (std::int32_t& label : labels) label = place[label];
  separation = Separation(search_->context, *chosen, labels_in(*search_), structure);
  return true;
}

}  // namespace mcap::detail
